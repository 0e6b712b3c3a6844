#include "stbd/head.h"

#include <fftw3.h>

#include <algorithm>
#include <mutex>
#include <new>

namespace stbd::modem
{
namespace
{

cfloat* allocate(std::size_t size)
{
    dsp::require(size > 0, "a transform cannot be empty");
    auto* buffer = reinterpret_cast<cfloat*>(fftwf_alloc_complex(size));
    if (buffer == nullptr)
        throw std::bad_alloc();
    return buffer;
}

fftwf_plan plan(std::size_t size, cfloat* from, cfloat* to, int sign)
{
    // GNU Radio's blocks share the planner, and may call it from their own threads.
    static std::once_flag guarded;
    std::call_once(guarded, fftwf_make_planner_thread_safe);
    // A measured plan would round differently from run to run.
    return fftwf_plan_dft_1d(static_cast<int>(size), reinterpret_cast<fftwf_complex*>(from),
                             reinterpret_cast<fftwf_complex*>(to), sign, FFTW_ESTIMATE);
}

} // namespace

Fft::Fft(std::size_t size)
    : size_(size), time_(allocate(size), fftwf_free), bins_(allocate(size), fftwf_free),
      forward_(plan(size, time(), bins(), FFTW_FORWARD), fftwf_destroy_plan),
      backward_(plan(size, bins(), time(), FFTW_BACKWARD), fftwf_destroy_plan)
{
}

void Fft::forward()
{
    fftwf_execute(forward_.get());
}

void Fft::backward()
{
    fftwf_execute(backward_.get());
}

CircularFilter::CircularFilter(Samples spectrum)
    : fft_(spectrum.size()), spectrum_(std::move(spectrum))
{
    for (cfloat& bin : spectrum_)
        bin /= static_cast<float>(size());
}

void CircularFilter::operator()(const cfloat* in, cfloat* out)
{
    std::copy_n(in, size(), fft_.time());
    fft_.forward();
    std::transform(spectrum_.begin(), spectrum_.end(), fft_.bins(), fft_.bins(),
                   std::multiplies<>());
    fft_.backward();
    std::copy_n(fft_.time(), size(), out);
}

} // namespace stbd::modem
