// The C++ core without GNU Radio or Python, so that the sanitizers can run it.
#define DOCTEST_CONFIG_IMPLEMENT_WITH_MAIN
#include <doctest/doctest.h>

#include <cmath>
#include <filesystem>
#include <random>
#include <thread>

#include "core/dsp/delay_powers.h"
#include "core/dsp/fft.h"
#include "core/monitor/accumulator.h"
#include "core/monitor/smoother.h"
#include "core/sim/simulator.h"
#include "core/track/receiver.h"
#include "core/verdict/detector.h"
#include "core/wavefront.h"

using namespace cdosqm;

namespace {

using Samples = std::vector<std::complex<float>>;

constexpr double kRateHz = 5e6, kChipRateHz = 1.023e6, kCarrierHz = 1575.42e6;
constexpr int kSatellites = 4, kBins = 4;

std::vector<int8_t> code(int prn) {
    std::mt19937 random(prn);
    std::vector<int8_t> chips(1023);
    for (auto& chip : chips) chip = random() & 1 ? 1 : -1;
    return chips;
}

// Satellite 1 rings, and its falling edges are late.
Samples simulate(double duration_s, const std::vector<double>& chip_shape) {
    sim::Config config;
    config.rate_hz = kRateHz;
    config.responses = {{{0, 0.1, 0.3, 0.5, 0.7, 0.9, 1}, 4, 0}};
    config.noise_taps = {1};
    for (int prn = 1; prn <= kSatellites; ++prn) {
        sim::WaveformConfig& waveform = config.waveforms.emplace_back();
        const double doppler_hz = 730 * prn - 2000;
        waveform.carrier = {1, doppler_hz, 0, 0, 1e9};
        waveform.level_db = {{0, 56 - 10 * std::log10(kRateHz)}};
        waveform.code = code(prn);
        waveform.chip_shape = chip_shape;
        waveform.secondary = {1};
        waveform.symbol_periods = 20;
        waveform.code_start_s = 1.7e-4 * prn;
        waveform.chip_rate_hz = kChipRateHz * (1 + doppler_hz / kCarrierHz);
        waveform.max_delta_chips = 0.5;
        if (prn == 1) waveform.threat = {0.2, 4e6, 8e6};
    }
    sim::Simulator simulator(config, 2);
    Samples samples(duration_s * kRateHz);
    simulator.read(reinterpret_cast<float*>(samples.data()), samples.size());
    return samples;
}

TrackerConfig tracker_config(int threads, int parts = 1) {
    TrackerConfig config;
    config.rate_hz = kRateHz;
    config.threads = threads;
    SignalConfig signal{"X",
                        kCarrierHz,
                        kChipRateHz,
                        1023,
                        parts,
                        0.1,
                        {{-0.2, -0.1, 0, 0.1, 0.2}, kBins},
                        {-0.1, 0.025, 32},
                        0.2,
                        0.2,
                        {}};
    for (int prn = 1; prn <= kSatellites; ++prn) {
        std::vector<int8_t> levels;
        for (const int8_t chip : code(prn)) {
            for (int part = 0; part < parts; ++part) levels.push_back(part ? -chip : chip);
        }
        signal.codes.push_back({prn, levels, {}, 20, true});
    }
    config.signals = {signal};
    return config;
}

// The three stages after the tracker.
std::string monitor(const Packets& tracked,
                    const SignalConfig& signal = tracker_config(1).signals[0]) {
    std::vector<Metric> metrics;
    for (int bin = 0; bin < 2 * kBins; ++bin) metrics.push_back({{1.0, bin, -1}});
    SignalPlan plan;
    plan.signal = signal;
    plan.components = {{1, {1, -1}, {}}};
    plan.components[0].chip_shape.resize(signal.parts_per_chip);
    plan.threats = (Matrix(4, 2) << 0.2, 0, 0, 4e6, 0, 8e6, 9, 9).finished();
    plan.merr_m = 1.61, plan.time_to_alert_s = 6, plan.tests_shape = true;
    plan.rule.names.assign(2 * kBins, "cdo");
    plan.gradient = Matrix::Identity(2 * kBins, 2 * kBins);
    plan.allowance = 1e-3 * plan.gradient;
    const std::unique_ptr<Stage> stages[] = {
        make_accumulator(0.1, {}),
        make_smoother({"own", [&](const SignalSetup&) { return metrics; }, 1, 0.4}),
        make_detector({"test", 0, [&](const PlanRequest&) { return plan; },
                       [](const Setup&, double) { return SkyTable(); }})};
    Bytes bytes;
    for (const Packet& packet : tracked) encode(packet, bytes);
    for (const auto& stage : stages) {
        Bytes out;
        PacketReader().read(bytes.data(), bytes.size(),
                            [&](Packet packet) { stage->push(std::move(packet), out); });
        stage->finish(out);
        bytes = std::move(out);
    }
    return {bytes.begin(), bytes.end()};
}

void push(Receiver& receiver, const Samples& samples, size_t from, size_t to, Packets& out,
          size_t piece = 77777) {
    for (; from < to; from += piece) {
        receiver.push(reinterpret_cast<const uint8_t*>(&samples[from]), std::min(piece, to - from),
                      out);
    }
}

std::string run(const TrackerConfig& config, const Samples& samples, size_t piece = 77777) {
    Receiver receiver(config);
    Packets packets;
    push(receiver, samples, 0, samples.size(), packets, piece);
    receiver.finish(packets);
    return monitor(packets, config.signals[0]);
}

int count(const std::string& records, const std::string& type) {
    int found = 0;
    for (size_t at = 0; (at = records.find("\"type\":\"" + type + '"', at)) != records.npos; ++at)
        ++found;
    return found;
}

const Samples& sky() {
    static const Samples samples = simulate(0.6, {1});
    return samples;
}

}  // namespace

TEST_CASE("one deformed satellite alerts, alike for any threads and pieces") {
    const std::string records = run(tracker_config(1), sky());
    CHECK(count(records, "acquired") == kSatellites);
    CHECK(count(records, "alert") == 1);
    CHECK(run(tracker_config(3), sky(), 1001) == records);
}

TEST_CASE("every instruction set tracks a BOC signal") {
    const Samples samples = simulate(0.1, {1, -1});
    const TrackerConfig config = tracker_config(1, 2);
    for (const std::string& name : instruction_sets()) {
        choose_instruction_set(name);
        CHECK(count(run(config, samples), "epoch") == kSatellites);
    }
    choose_instruction_set("");
}

TEST_CASE("the integer transform gives FFTW's powers, alike on every instruction set") {
    constexpr int kSpareBins = 40, kFirstBin = 23;
    std::mt19937 random(1);
    std::normal_distribution<float> normal;
    for (const int cells : {256, 512, 2048, 16384}) {
        Spectrum data(cells), replica(cells + kSpareBins), product(cells), delays;
        for (auto& bin : replica) bin = {normal(random), normal(random)};
        for (int k = 0; k < cells; ++k) {
            // A signal as strong as the noise has a peak far over any from the sky.
            const auto delay = std::polar<float>(1, 2 * M_PI * (77L * k % cells) / cells);
            data[k] = std::complex(normal(random), normal(random)) +
                      (cells == 512) * 1.0f * std::conj(replica[kFirstBin + k]) * delay;
            product[k] = data[k] * replica[kFirstBin + k];
        }
        fft(product, delays);
        const SampleSpectrum samples(data.data(), cells, SampleSpectrum::scale_for(4));
        const CodeSpectrum code(replica.data(), cells, kSpareBins, CodeSpectrum::scale_for(2));
        Aligned<float> first;
        for (const std::string& name : instruction_sets()) {
            choose_instruction_set(name);
            Aligned<float> powers(cells);
            DelayPowers(cells).add(samples, code, kFirstBin, powers.data(), nullptr);
            if (first.empty()) first = powers;
            CHECK(powers == first);
        }
        choose_instruction_set("");
        double products = 0, ours = 0, theirs = 0;
        for (int k = 0; k < cells; ++k) {
            products += std::sqrt(first[k]) * std::abs(delays[k]);
            ours += first[k], theirs += std::norm(delays[k]);
        }
        CAPTURE(cells);
        if (cells == 512) {
            CHECK(summarise(first.data(), cells).cell == 77);
        } else {
            CHECK(1 - products * products / (ours * theirs) < 3e-4);
        }
    }
}

TEST_CASE("the first search tells its progress and its finds") {
    std::vector<SearchProgress> told;
    Receiver receiver(tracker_config(1), [&](SearchProgress now) { told.push_back(now); });
    Packets packets;
    receiver.push(reinterpret_cast<const uint8_t*>(sky().data()), 0.1 * kRateHz, packets);
    receiver.finish(packets);
    CHECK(told.front().share == 0);
    CHECK(told.front().satellites.empty());
    CHECK(told.at(1).share == 1);
    CHECK(told.at(1).satellites.size() == kSatellites);
    CHECK(!told.back().share);
}

TEST_CASE("gaps of each kind are reported and survived") {
    for (const int kind : {0, 1, 2}) {
        Receiver receiver(tracker_config(2));
        Packets packets;
        push(receiver, sky(), 0, 700001, packets);
        if (kind == 0) receiver.skip(12345, packets);
        if (kind == 1) receiver.skip({}, packets);
        push(receiver, sky(), 700001 + 12345, sky().size(), packets);
        receiver.finish(packets);
        const std::string records = monitor(packets);
        CHECK(count(records, "gap") == 1);
        CHECK(count(records, "lost") == 0);
        CHECK(count(records, "epoch") >= 3 * kSatellites);
    }
}

TEST_CASE("sample numbers may pass 2 to the 32") {
    Receiver receiver(tracker_config(1));
    Packets packets;
    receiver.skip((int64_t{1} << 32) - 1000000, packets);
    push(receiver, sky(), 0, sky().size(), packets);
    receiver.finish(packets);
    const std::string records = monitor(packets);
    CHECK(count(records, "epoch") >= 5 * kSatellites);
    CHECK(count(records, "lost") == 0);
}

TEST_CASE("a live receiver searches beside the stream, and sheds satellites under overload") {
    TrackerConfig config = tracker_config(2);
    config.live = true;
    const Samples samples = simulate(1.6, {1});
    double now_s = 0, step_s = 0;
    config.clock_s = [&] { return now_s += step_s; };
    Receiver receiver(config);
    Packets packets;
    const auto threads = [] {
        return std::distance(std::filesystem::directory_iterator("/proc/self/task"), {});
    };
    const auto idle_threads = threads();
    size_t at = TuningCheck::kLongestS * kRateHz - 50000;
    push(receiver, samples, 0, at, packets);
    // One block at a time until all are in track. Each search may end, however slow the machine.
    for (int block = 0; block < 20; ++block, at += 50000) {
        push(receiver, samples, at, at + 50000, packets);
        while (threads() > idle_threads) std::this_thread::sleep_for(std::chrono::milliseconds(5));
    }
    step_s = 2 * config.block_s;
    push(receiver, samples, at, samples.size(), packets);
    receiver.finish(packets);
    const std::string records = monitor(packets);
    CHECK(records.find("\"event\":\"overload\"") != records.npos);
    CHECK(records.find("shed under overload") != records.npos);
}

TEST_CASE("samples that are not finite, huge or constant are survived") {
    Samples samples = sky();
    samples[600000] = {NAN, INFINITY};
    samples[700000] = {1e14f, -1e14f};
    std::fill_n(&samples[1500000], 100000, 3.0f);
    const std::string records = run(tracker_config(1), samples);
    CHECK(records.find("not_finite") != records.npos);
    CHECK(records.find("silence") != records.npos);
    CHECK(records.find("\"t\":0.6,") != records.npos);
}

TEST_CASE("load control sheds under a lasting overload only, and takes satellites back") {
    LoadControl load_control;
    for (const double load : {0.5, 3.0, 0.5}) load_control.add(load, 1, 20);
    CHECK(load_control.capacity() > 20);
    for (const double load : {1.6, 1.6}) load_control.add(load, 1, 20);
    CHECK(load_control.capacity() == 10);
    for (const double load : {0.4, 0.4}) load_control.add(load, 1, 10);
    CHECK(load_control.capacity() == 20);
}

TEST_CASE("load control tries more threads before it sheds, and gives them up again") {
    LoadControl load_control(2);
    for (const double load : {1.0, 1.0, 0.5}) load_control.add(load, 1, 20);
    CHECK(load_control.threads() == 1);
    for (const double load : {1.4, 1.4, 0.8, 0.8}) load_control.add(load, 1, 20);
    CHECK(load_control.threads() == 2);
    CHECK(load_control.capacity() > 20);
    for (const double load : {0.3, 0.3}) load_control.add(load, 1, 20);
    CHECK(load_control.threads() == 1);
}

TEST_CASE("every stage of a wavefront sees the items in order, and a failure hangs no thread") {
    cdosqm::ThreadPool pool(3, 1e-4);
    std::vector<std::vector<int>> seen(4);
    const auto run = [&](int failing) {
        cdosqm::run_wavefront(
            pool, 3, 200, seen.size(), [](int, int) {},
            [&](int, int item, int stage) {
                if (item == failing) throw std::runtime_error("failed");
                seen[stage].push_back(item);
            });
    };
    run(-1);
    for (const auto& items : seen) {
        CHECK(items.size() == 200);
        CHECK(std::is_sorted(items.begin(), items.end()));
    }
    CHECK_THROWS_AS(run(100), std::runtime_error);
}
