// The extension `_native`. Each part binds its own classes and functions.
#include "dsp/binding.h"

PYBIND11_MODULE(_native, module)
{
    using namespace stbd::binding;
    for (const auto bind : {bind_dsp, bind_precoding, bind_kernels, bind_tracking, bind_messages,
                            bind_transmitter, bind_receiver, bind_phy, bind_csi, bind_sync})
        bind(module);
}
