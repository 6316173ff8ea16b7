#include "core/dsp/fft.h"

#include <fftw3.h>

#include <atomic>
#include <map>
#include <shared_mutex>

namespace cdosqm {
namespace {

std::mutex own_planner_mutex;
std::atomic<std::mutex*> planner_mutex = &own_planner_mutex;

fftwf_plan plan_for(size_t size, fftwf_complex* from, fftwf_complex* to) {
    // Never freed: a search thread may still be running when the process exits.
    static auto& plans = *new std::map<size_t, fftwf_plan>;
    // Another block may hold FFTW's planner for seconds, so look-ups have a mutex of their own.
    static auto& plans_mutex = *new std::shared_mutex;
    {
        const std::shared_lock lock(plans_mutex);
        if (const auto entry = plans.find(size); entry != plans.end()) return entry->second;
    }
    const std::lock_guard planner_lock(*planner_mutex.load());
    const std::lock_guard lock(plans_mutex);
    fftwf_plan& plan = plans[size];
    // A measured plan would round differently from run to run.
    if (!plan) plan = fftwf_plan_dft_1d(size, from, to, FFTW_FORWARD, FFTW_ESTIMATE);
    return plan;
}

}  // namespace

void share_fft_planner(std::mutex& mutex) {
    planner_mutex = &mutex;
}

void fft(const Spectrum& in, Spectrum& out) {
    out.resize(in.size());
    fft(in.data(), in.size(), out.data());
}

void fft(const std::complex<float>* in, size_t size, std::complex<float>* out) {
    auto* from = reinterpret_cast<fftwf_complex*>(const_cast<std::complex<float>*>(in));
    auto* to = reinterpret_cast<fftwf_complex*>(out);
    fftwf_execute_dft(plan_for(size, from, to), from, to);
}

}  // namespace cdosqm
