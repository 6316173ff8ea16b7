// Times each hot kernel on the work that a real sky gives it, against just reading its memory.
#include "core/dsp/kernels.h"

#include <algorithm>
#include <chrono>
#include <cmath>
#include <cstdio>
#include <functional>
#include <random>

#include "core/dsp/aligned.h"

namespace {

using namespace cdosqm;

constexpr int kSatellites = 8, kRounds = 200, kMargin = 128, kKinds = 3, kLags = 40;

struct Sky {
    const char* name;
    int samples;  // in a millisecond
    int parts;
    double edge_share;
    int columns;
};
constexpr Sky kSkies[] = {{"L1 C/A, 25 MS/s", 25000, 1023, 0.5, 24},
                          {"BOC(1,1), 40 MS/s", 40000, 2046, 0.75, 32},
                          {"L5, 25 MS/s", 25000, 10230, 0.5, 24}};

// Other work on the machine only adds time, so the fastest round counts.
double least_ns(const std::function<void()>& work) {
    double least = INFINITY;
    for (int round = 0; round < kRounds; ++round) {
        const auto start = std::chrono::steady_clock::now();
        work();
        const std::chrono::duration<double, std::nano> took =
            std::chrono::steady_clock::now() - start;
        least = std::min(least, took.count());
    }
    return least;
}

// The cache lines that a kernel uses, in its order. Each is read once for each call.
class Footprint {
public:
    void add(const void* from, size_t bytes) {
        const auto first = reinterpret_cast<uintptr_t>(from);
        for (auto line = first / kCacheLineBytes; line * kCacheLineBytes < first + bytes; ++line) {
            const auto* address = reinterpret_cast<const volatile char*>(line * kCacheLineBytes);
            const auto recent = lines_.end() - std::min<size_t>(lines_.size(), 4);
            if (std::find(recent, lines_.end(), address) == lines_.end()) lines_.push_back(address);
        }
    }
    void read() const {
#pragma GCC unroll 8
        for (const volatile char* line : lines_) *line;
    }

private:
    std::vector<const volatile char*> lines_;
};

struct Satellite {
    Satellite(const Sky& sky, std::mt19937& random)
        : sums(2 * kKinds * kPhases * sky.columns), counts(kKinds * kPhases) {
        for (int part = 0; part < sky.parts; ++part) {
            if (!std::bernoulli_distribution(sky.edge_share)(random)) continue;
            at_parts.push_back(part);
            kinds.push_back(at_parts.size() % 2);
            levels.push_back(1 - 2 * kinds.back());
        }
        const int count = at_parts.size();
        at_parts.resize(count + kSlack, sky.parts);
        levels.resize(at_parts.size()), kinds.resize(at_parts.size());
        run = {at_parts.data(),
               levels.data(),
               kinds.data(),
               count,
               kMargin + random() % 999 / 50.f,
               1.f * sky.samples / sky.parts,
               0.1f,
               3.f / sky.samples};
    }

    int index(int edge) const {
        return run.first_index + (at_parts[edge] - at_parts[0]) * run.samples_per_part;
    }

    std::vector<float> at_parts, levels;
    std::vector<int32_t> kinds;
    Aligned<float> sums, counts;
    EdgeRun run;
};

void measure(const Sky& sky) {
    const Kernels& kernels = vector_kernels();
    std::mt19937 random(1);
    const int count = sky.samples + 2 * kMargin;
    Aligned<uint8_t> bytes(2 * (count + kSlack));
    for (uint8_t& byte : bytes) byte = std::lround(std::normal_distribution<>(0, 25)(random));
    const Raw raw{SampleType::ci8, bytes.data(), 1, {0.1f, 0.2f}};
    Aligned<Steps> steps(count + kSlack);
    Aligned<StepSum> sums(count + kSlack);
    Aligned<float> re(count + kSlack), im(count + kSlack), lags(kLags);
    std::vector<Satellite> satellites;
    satellites.reserve(kSatellites);
    int edges = 0;
    Footprint input, quantised, probed, planes, differences, windows;
    for (int k = 0; k < kSatellites; ++k) {
        const Satellite& one = satellites.emplace_back(sky, random);
        edges += one.run.count;
        for (int edge = 0; edge < one.run.count; ++edge) {
            differences.add(&sums[one.index(edge)], sizeof(StepSum));
            windows.add(&steps[one.index(edge) - 2], sky.columns * sizeof(Steps));
        }
        windows.add(one.sums.data(), one.sums.size() * sizeof(float) * 2 / kKinds);
    }
    input.add(bytes.data(), 2 * count), quantised = input;
    quantised.add(steps.data(), count * sizeof(Steps));
    quantised.add(sums.data(), count * sizeof(StepSum));
    probed.add(steps.data(), kMostAutocorrelated * sizeof(Steps));
    for (const auto* plane : {&re, &im}) planes.add(plane->data(), count * sizeof(float));

    const auto report = [&](const char* kernel, const char* unit, int units,
                            const Footprint& memory, const std::function<void()>& work) {
        const double took_ns = least_ns(work), read_ns = least_ns([&] { memory.read(); });
        std::printf("| %s | %s | %.2f ns %s | %.1f | %.2f |\n", sky.name, kernel, took_ns / units,
                    unit, took_ns / read_ns, took_ns / 1e4);
    };
    report("`moments`", "a sample", count, input, [&] { kernels.moments(raw, count); });
    for (const double cycles : {0.0, 0.1}) {
        report(cycles ? "`quantise`, with an IF" : "`quantise`", "a sample", count, quantised, [&] {
            kernels.quantise(raw, count, {15, 0, cycles}, steps.data(), sums.data());
        });
    }
    report("`autocorrelate`", "a sample", kMostAutocorrelated, probed,
           [&] { kernels.autocorrelate(steps.data(), kMostAutocorrelated, kLags, lags.data()); });
    report("`correlate`", "an edge", edges, differences, [&] {
        for (const Satellite& one : satellites)
            kernels.correlate(sums.data(), kMargin, kMargin + sky.samples, one.run);
    });
    report("`fold`", "an edge", edges, windows, [&] {
        for (Satellite& one : satellites)
            kernels.fold(steps.data(), 1e-3, one.run,
                         {one.sums.data(), one.counts.data(), sky.columns, 2});
    });
    kernels.convert(raw, count, {re.data(), im.data()});
    report("`project` and `subtract`", "a sample", count, planes, [&] {
        kernels.project({re.data(), im.data()}, count, 0.1);
        kernels.subtract({re.data(), im.data()}, count, {1, 0, 0.1});
    });
}

}  // namespace

int main() {
    std::printf(
        "| Eight satellites | Kernel, %s | Time | Times the reading | Per cent of a core |\n",
        instruction_sets().front().c_str());
    std::puts("| --- | --- | --- | --- | --- |");
    for (const Sky& sky : kSkies) measure(sky);
}
