id: stbd_soapy_source
label: STBD Soapy Source
category: '[Space-Time BD]/Radio'
flags: [python, throttle]

parameters:
-   id: config
    label: Link
    dtype: raw
    default: link
    hide: part
-   id: args
    label: Device Arguments
    dtype: string
    default: ''
-   id: gain
    label: Gain (dB)
    dtype: raw
    default: 0
-   id: port
    label: Connector
    dtype: string
    default: ''
    hide: ${ 'none' if port else 'part' }
-   id: lo_offset
    label: LO Offset (Hz)
    dtype: real
    default: 0
    hide: ${ 'none' if lo_offset else 'part' }

outputs:
-   {domain: stream, dtype: complex, label: out}

templates:
    imports: from gnuradio import stbd
    make: |-
        stbd.soapy_source(${config}, ${args}, ${gain}, port=${port}, lo_offset=${lo_offset})
    callbacks:
    - stbd.set_live(self.${id}.set_gain, ${gain})
    - stbd.refuse_live(self.${id}, 'config', ${config})
    - stbd.refuse_live(self.${id}, 'args', ${args})
    - stbd.refuse_live(self.${id}, 'port', ${port})
    - stbd.refuse_live(self.${id}, 'lo_offset', ${lo_offset})

documentation: |-
    One user's samples, from an RTL-SDR, HackRF, Pluto, LimeSDR or other SoapySDR device. It picks a rate that the device has, and resamples to the link's. It refuses a link that the device cannot carry, and names the nearest that it can.

    Device Arguments: must name the driver, such as driver=rtlsdr,serial=00000001.
    Gain: the overall gain, as a number or such as 'max-30', which gives a HackRF 32 dB. The device's AGC is switched off.
    LO Offset: tunes this far beside the carrier, which moves the DC offset out of the signal. It needs a higher sample rate.

file_format: 1
