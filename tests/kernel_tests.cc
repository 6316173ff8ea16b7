// Each vector kernel against its scalar reference, on the same inputs and outside any tracking
// loop. The tolerances bound the rounding, so they hold on every processor.
#include <doctest/doctest.h>

#include <algorithm>
#include <cmath>
#include <limits>
#include <random>

#include "core/dsp/kernels.h"
#include "core/model/band.h"

using namespace cdosqm;

namespace {

static_assert(sizeof(Kernels) == 9 * sizeof(void (*)()), "a new kernel needs a test here");

using Complex = std::complex<double>;

// The relative error of one operation on floats.
constexpr double kRounding = std::numeric_limits<float>::epsilon() / 2;
// Of a sample that is turned twice by rounded phasors, which takes fewer operations than this.
constexpr double kTurnError = 16 * kRounding;
// Of the carrier at an edge: its Taylor series, and its phase of under 4 cycles, rounded twice.
constexpr double kCarrierError = 4e-4 + 2 * M_PI * 4 * 2 * kRounding;

// Of a sum in any order, relative to the sum of its terms' sizes.
double sum_error(int terms) {
    return terms * kRounding;
}

// About the ends of vectors, of the oscillator's blocks and of the batches of edges.
constexpr int kCounts[] = {1, 3, 63, 64, 65, 255, 256, 257, 601};
constexpr int kLength = 601 + 1 + kSlack;
constexpr double kFrequencies[] = {0, 1e-4, -0.3217};  // in cycles per sample

template <typename Check>
void on_every_instruction_set(Check check) {
    struct Restore {
        ~Restore() { choose_instruction_set(""); }
    } restore;
    REQUIRE(!instruction_sets().empty());
    for (const std::string& name : instruction_sets()) {
        CAPTURE(name);
        choose_instruction_set(name);
        check(vector_kernels());
    }
}

template <typename Check>
void for_every_count(Check check) {
    on_every_instruction_set([&](const Kernels& kernels) {
        for (const int count : kCounts) {
            CAPTURE(count);
            check(kernels, count);
        }
    });
}

// Arrays are filled past the count too, so that a kernel which takes in its slack fails.
template <typename T>
std::vector<T> noise(int length, double largest, int seed) {
    std::mt19937 random(seed);
    std::vector<T> values(length);
    for (T& value : values) value = largest * (2.0 * random() / random.max() - 1);
    return values;
}

std::vector<Steps> noise_steps(int length) {
    const auto parts = noise<int16_t>(2 * length, kMostSteps, 1);
    std::vector<Steps> steps(length);
    for (int n = 0; n < length; ++n) steps[n] = {parts[2 * n], parts[2 * n + 1]};
    return steps;
}

struct Floats {
    Planes planes() { return {re.data(), im.data()}; }
    Complex operator[](int n) const { return {re[n], im[n]}; }

    std::vector<float> re = noise<float>(kLength, 100, 2), im = noise<float>(kLength, 100, 3);
};

// Calls `check` with samples of every type, and with the same as floats.
template <typename Check>
void for_every_source(int count, Check check) {
    auto floats = noise<float>(2 * kLength, 100, 4);
    // The first lies in the slack of a count of 3, for real and for complex samples.
    floats[6] = NAN, floats[131] = -INFINITY, floats[300] = kLargestSample;
    const auto shorts = noise<int16_t>(2 * kLength, 32767, 5);
    const auto bytes = noise<int8_t>(2 * kLength, 127, 6);
    const std::pair<SampleType, const void*> arrays[] = {
        {SampleType::cf32, floats.data()}, {SampleType::rf32, floats.data()},
        {SampleType::ci16, shorts.data()}, {SampleType::ri16, shorts.data()},
        {SampleType::ci8, bytes.data()},   {SampleType::ri8, bytes.data()}};
    for (const auto& array : arrays) {
        for (const float q_sign : {1, -1}) {
            INFO("type ", static_cast<int>(array.first), ", sign ", q_sign);
            const Raw raw{
                array.first, static_cast<const uint8_t*>(array.second), q_sign, {3.3, -5}};
            Floats expected;
            scalar_kernels().convert(raw, count, expected.planes());
            check(Source(raw), expected);
        }
    }
    Floats planes;
    check(Source(planes.planes()), planes);
}

// Edge times are multiples of 1/128 sample, so floats hold them exactly, and an edge falls on the
// same sample with and without a fused multiply-add.
struct Edges {
    static constexpr int kKinds = 3, kSamples = 4096, kMargin = 64;

    Edges() {
        std::mt19937 random(7);
        float parts = 100;
        for (int edge = 0; edge < kLength; ++edge) {
            at_parts.push_back(parts += 0.5f * (1 + random() % 4));
            kinds.push_back(random() % kKinds);
        }
    }
    EdgeRun run(int count) const {
        return {at_parts.data(),     levels.data(), kinds.data(), count,
                kMargin + 5 / 64.0f, 157 / 64.0f,   0.37f,        -8.1e-4f};
    }

    std::vector<float> at_parts, levels = noise<float>(kLength, 1, 8);
    std::vector<int32_t> kinds;
};

template <typename Pair>
double size_of(Pair pair) {
    return std::hypot(pair.re, pair.im);
}

}  // namespace

TEST_CASE("kernel: convert gives the reference's floats exactly") {
    for_every_count([](const Kernels& kernels, int count) {
        for_every_source(count, [&](const Source& source, const Floats& expected) {
            if (!std::holds_alternative<Raw>(source)) return;
            Floats got;
            kernels.convert(std::get<Raw>(source), count, got.planes());
            int wrong = 0;
            for (int n = 0; n < count; ++n) wrong += got[n] != expected[n];
            CHECK(wrong == 0);
        });
    });
}

TEST_CASE("kernel: moments") {
    for_every_count([](const Kernels& kernels, int count) {
        for_every_source(count, [&](const Source& source, const Floats& samples) {
            const Moments got = kernels.moments(source, count);
            const Moments expected = scalar_kernels().moments(source, count);
            double sizes = 0;
            for (int n = 0; n < count; ++n) sizes += std::abs(samples[n]);
            // A power takes three operations, and the reference rounds its result.
            const double power_error = 4 * kRounding, error = sum_error(count) + power_error;
            CHECK(std::abs(got.sum - expected.sum) <= error * sizes);
            CHECK(std::abs(got.energy - expected.energy) <= error * expected.energy);
            CHECK(std::abs(got.peak_power - expected.peak_power) <=
                  power_error * expected.peak_power);
            CHECK(got.all_finite == expected.all_finite);
        });
    });
}

// A near tie may be rounded either way, so both are compared with the unrounded value.
TEST_CASE("kernel: quantise rounds to the nearest step, clips, and sums exactly") {
    const auto check = [](const Kernels& kernels, int count) {
        for_every_source(count, [&](const Source& source, const Floats& samples) {
            for (const Mixer mixer : {Mixer{0.1f, 0, 0}, Mixer{25, 0, 0}, Mixer{25, 0.3, 0},
                                      Mixer{0.1f, 0, 1e-4}, Mixer{25, 0.3, -0.3217}}) {
                std::vector<Steps> steps(kLength);
                std::vector<StepSum> sums(kLength);
                kernels.quantise(source, count, mixer, steps.data(), sums.data());
                int re = 0, im = 0, wrong_steps = 0, wrong_sums = 0;
                for (int n = 0; n < count; ++n) {
                    const double cycles = mixer.cycles + n * mixer.cycles_per_sample;
                    const Complex exact =
                        samples[n] * std::polar<double>(mixer.scale, -2 * M_PI * cycles);
                    const auto is_near = [&](int got, double wanted) {
                        return std::abs(got -
                                        std::clamp<double>(wanted, -kMostSteps, kMostSteps)) <=
                               0.5 + kTurnError * std::abs(exact);
                    };
                    wrong_steps +=
                        !is_near(steps[n].re, exact.real()) || !is_near(steps[n].im, exact.imag());
                    re += steps[n].re, im += steps[n].im;
                    wrong_sums += sums[n].re != re || sums[n].im != im;
                }
                CHECK(wrong_steps == 0);
                CHECK(wrong_sums == 0);
            }
        });
    };
    for_every_count(check);
    for (const int count : kCounts) check(scalar_kernels(), count);
}

TEST_CASE("kernel: autocorrelate, also of the largest samples") {
    constexpr int kLags = 7, kSamples = kMostAutocorrelated + kLags + kSlack, kMostLanes = 16;
    on_every_instruction_set([](const Kernels& kernels) {
        for (const auto& samples :
             {noise_steps(kSamples), std::vector(kSamples, Steps{kMostSteps, -kMostSteps})}) {
            for (const int count : {64, 192, kMostAutocorrelated}) {
                CAPTURE(count);
                float got[kLags], expected[kLags];
                kernels.autocorrelate(samples.data(), count, kLags, got);
                scalar_kernels().autocorrelate(samples.data(), count, kLags, expected);
                for (int lag = 0; lag < kLags; ++lag) {
                    double sizes = 0;
                    for (int n = 0; n < count; ++n)
                        sizes += size_of(samples[n]) * size_of(samples[n + lag]);
                    // Each lane's sum is an exact integer.
                    CHECK(std::abs(got[lag] - expected[lag]) <= sum_error(kMostLanes + 1) * sizes);
                }
            }
        }
    });
}

TEST_CASE("kernel: correlate, also where the samples end inside the run") {
    const Edges edges;
    std::vector<StepSum> sums(1);
    for (const Steps step : noise_steps(Edges::kSamples))
        sums.push_back({sums.back().re + step.re, sums.back().im + step.im});
    for_every_count([&](const Kernels& kernels, int count) {
        const EdgeRun run = edges.run(count);
        for (const int last : {Edges::kMargin + 2 * count, Edges::kSamples - kSlack}) {
            for (const int first : {0, Edges::kMargin + count / 2 + 1}) {
                const auto reference = [&](const EdgeRun& part) {
                    return scalar_kernels().correlate(sums.data(), first, last, part);
                };
                double sizes = 0;
                for (int edge = 0; edge < count; ++edge) {
                    EdgeRun one = run;
                    one.at_parts += edge, one.level += edge, one.count = 1;
                    one.first_index += (*one.at_parts - *run.at_parts) * run.samples_per_part;
                    sizes += std::abs(reference(one));
                }
                CHECK(std::abs(kernels.correlate(sums.data(), first, last, run) - reference(run)) <=
                      (kCarrierError + kTurnError + sum_error(count)) * sizes);
            }
        }
    });
}

TEST_CASE("kernel: drain moves each part with its sign") {
    constexpr int kCells = kPhases * kColumnStep;
    for_every_count([&](const Kernels& kernels, int) {
        const auto before = noise<float>(2 * kCells, 1, 9);
        auto sums = before;
        std::vector<float> re(kCells, 1), im(kCells, 2);
        kernels.drain(sums.data(), kCells, {re.data(), im.data()}, {1, -1});
        CHECK(sums == std::vector<float>(2 * kCells));
        int wrong = 0;
        for (int cell = 0; cell < kCells; ++cell)
            wrong += re[cell] != 1 + before[2 * cell] || im[cell] != 2 - before[2 * cell + 1];
        CHECK(wrong == 0);
    });
}

TEST_CASE("kernel: fold adds to rows of every width") {
    constexpr int kRows = Edges::kKinds * kPhases;
    constexpr float kScale = 0.3f / kMostSteps;
    constexpr double kLargest = kScale * kMostSteps * M_SQRT2;
    constexpr double kCarrierStep = 1.0 / (1 << 14);  // to which this kernel rounds the carrier
    const Edges edges;
    const auto samples = noise_steps(Edges::kSamples);
    for_every_count([&](const Kernels& kernels, int count) {
        for (const int columns : {8, 16, 24, 32, 40}) {
            CAPTURE(columns);
            struct Rows {
                std::vector<float> sums, counts;
            };
            const auto folded = [&](const Kernels& by) {
                Rows rows{noise<float>(2 * kRows * columns, kLargest, 9), std::vector(kRows, 1.0f)};
                by.fold(samples.data(), kScale, edges.run(count),
                        {rows.sums.data(), rows.counts.data(), columns, columns / 2 - 1});
                return rows;
            };
            const Rows got = folded(kernels), expected = folded(scalar_kernels());
            CHECK(got.counts == expected.counts);
            int wrong = 0;
            for (int cell = 0; cell < 2 * kRows * columns; ++cell) {
                const int terms = expected.counts[cell / (2 * columns)];
                const double tolerance =
                    terms * kLargest *
                    (kCarrierError + kCarrierStep + kTurnError + 2 * sum_error(terms));
                wrong += !(std::abs(got.sums[cell] - expected.sums[cell]) <= tolerance);
            }
            CHECK(wrong == 0);
        }
    });
}

TEST_CASE("kernel: project") {
    for_every_count([](const Kernels& kernels, int count) {
        Floats samples;
        std::fill(samples.re.begin() + count, samples.re.end(), 0);
        std::fill(samples.im.begin() + count, samples.im.end(), 0);
        double sizes = 0, sloped_sizes = 0;
        for (int n = 0; n < count; ++n) {
            sizes += std::abs(samples[n]);
            sloped_sizes += std::abs(samples[n] * (n - (count - 1) / 2.0));
        }
        for (const double frequency : kFrequencies) {
            const Sinusoid got = kernels.project(samples.planes(), count, frequency);
            const Sinusoid expected = scalar_kernels().project(samples.planes(), count, frequency);
            const double error = kTurnError + sum_error(count);
            CHECK(std::abs(got.level - expected.level) <= error * sizes);
            CHECK(std::abs(got.slope - expected.slope) <= error * sloped_sizes);
            CHECK(got.cycles_per_sample == frequency);
        }
    });
}

TEST_CASE("kernel: subtract") {
    for_every_count([](const Kernels& kernels, int count) {
        for (const double frequency : kFrequencies) {
            const Sinusoid tone{{30, -70}, {0.2, 0.1}, frequency};
            Floats got, expected;
            kernels.subtract(got.planes(), count, tone);
            scalar_kernels().subtract(expected.planes(), count, tone);
            const double largest = std::abs(tone.level) + std::abs(tone.slope) * count / 2;
            int wrong = 0;
            for (int n = 0; n < count; ++n) {
                wrong += !(std::abs(got[n] - expected[n]) <=
                           kTurnError * (largest + std::abs(expected[n])));
            }
            CHECK(wrong == 0);
        }
    });
}

TEST_CASE("a complex product is Eigen's, at any size and with any instruction set") {
    for (const std::string& name : instruction_sets()) {
        choose_instruction_set(name);
        for (const auto& [rows, depth, columns] :
             {std::array{32, 63, 32}, {63, 7, 5}, {1, 1, 1}, {9, 0, 3}, {0, 4, 2}, {5, 3, 4}}) {
            const ComplexMatrix left = ComplexMatrix::Random(rows, depth);
            const ComplexMatrix right = ComplexMatrix::Random(depth, columns);
            CHECK((product(left, right) - left.lazyProduct(right)).norm() < 1e-12);
            CHECK((squared(left) - left.lazyProduct(left.adjoint())).norm() < 1e-12);
            const Eigen::ArrayXcd a = Eigen::ArrayXcd::Random(rows), b = a.reverse() + 1;
            CHECK((times(a, b) - a * b).matrix().norm() < 1e-14);
        }
    }
    choose_instruction_set("");
}

TEST_CASE("an inverse undoes its matrix, and exists only for a positive definite one") {
    for (const std::string& name : instruction_sets()) {
        choose_instruction_set(name);
        for (const int size : {1, 2, 7, 32, 63}) {
            const ComplexMatrix identity = ComplexMatrix::Identity(size, size);
            ComplexMatrix lower = ComplexMatrix::Random(size, size).triangularView<Eigen::Lower>();
            lower.diagonal().setConstant(3);
            ComplexMatrix matrix = squared(lower);
            const Inverse inverse(matrix);
            CHECK(inverse.exists());
            CHECK((product(squared(inverse.root), matrix) - identity).norm() < 1e-10);
            CHECK((inverse * ComplexVector(matrix.col(0)) - identity.col(0)).norm() < 1e-10);
            CHECK(inverse.log_determinant() == doctest::Approx(-size * std::log(9)));
            matrix(size / 2, size / 2) -= 9.01;
            CHECK_FALSE(Inverse(matrix).exists());
        }
    }
    choose_instruction_set("");
}

TEST_CASE("a wave is the sum of its harmonics, with any instruction set") {
    for (const std::string& name : instruction_sets()) {
        choose_instruction_set(name);
        const Band waveform = Band::Random(harmonics_hz().size());
        const Wave wave(waveform, delay_by(2.5, {0, 2}));
        for (const int step : {-kPeriodSteps, -37, 0, 1, kPeriodSteps - 1}) {
            Complex sum = 0;
            for (int k = 0; k < waveform.size(); ++k)
                sum += waveform[k] *
                       std::polar(1.0, 2 * M_PI * harmonics_hz()[k] * (step - 2.5) * kStepS);
            CHECK(std::abs(wave[step] - Complex(0, 2) * sum) < 1e-4);
        }
    }
    choose_instruction_set("");
}
