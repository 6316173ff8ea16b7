#include "core/dsp/fft.h"

#include <fftw3.h>

#include <map>
#include <mutex>

namespace cdosqm {

void fft(const Spectrum& in, Spectrum& out) {
    static std::mutex mutex;
    // Never freed: a search thread may still be running when the process exits.
    static auto& plans = *new std::map<size_t, fftwf_plan>;
    out.resize(in.size());
    auto* from = reinterpret_cast<fftwf_complex*>(const_cast<std::complex<float>*>(in.data()));
    auto* to = reinterpret_cast<fftwf_complex*>(out.data());
    std::unique_lock lock(mutex);
    fftwf_plan& kept = plans[in.size()];
    // A measured plan would round differently from run to run.
    if (!kept) kept = fftwf_plan_dft_1d(in.size(), from, to, FFTW_FORWARD, FFTW_ESTIMATE);
    const fftwf_plan plan = kept;
    lock.unlock();
    fftwf_execute_dft(plan, from, to);
}

}  // namespace cdosqm
