id: stbd_usrp_sink
label: STBD USRP Sink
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
    default: None
-   id: lead
    label: Lead (ms)
    dtype: real
    default: 10
    hide: part
-   id: clock_source
    label: 10 MHz Source
    dtype: string
    default: ''
    options: ['', internal, external, gpsdo]
    option_labels: [Default, Internal, External, GPSDO]
    hide: ${ 'none' if clock_source else 'part' }
-   id: time_source
    label: PPS Source
    dtype: string
    default: ''
    options: ['', internal, external, gpsdo]
    option_labels: [Default, Internal, External, GPSDO]
    hide: ${ 'none' if time_source else 'part' }
-   id: subdev
    label: Subdevice
    dtype: string
    default: ''
    hide: ${ 'none' if subdev else 'part' }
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

inputs:
-   {domain: stream, dtype: complex, label: ant, multiplicity: '${ config.antennas }'}

outputs:
-   {domain: message, id: retuned, optional: true}
-   {domain: message, id: due, optional: true}

asserts:
- ${ 1 <= lead <= 1000 }

templates:
    imports: from gnuradio import stbd
    make: |-
        stbd.usrp_sink(${config}, ${args}, ${gain}, lead=(${lead}) * 1e-3,
            clock_source=${clock_source}, time_source=${time_source},
            subdev=${subdev}, port=${port}, lo_offset=${lo_offset})
    callbacks:
    - stbd.set_live(self.${id}.set_gain, ${gain})
    - stbd.refuse_live(self.${id}, 'config', ${config})
    - stbd.refuse_live(self.${id}, 'args', ${args})
    - stbd.refuse_live(self.${id}, 'lead', ${lead})
    - stbd.refuse_live(self.${id}, 'clock_source', ${clock_source})
    - stbd.refuse_live(self.${id}, 'time_source', ${time_source})
    - stbd.refuse_live(self.${id}, 'subdev', ${subdev})
    - stbd.refuse_live(self.${id}, 'port', ${port})
    - stbd.refuse_live(self.${id}, 'lo_offset', ${lo_offset})

documentation: |-
    Sends the transmitter's frames through gr-uhd's sink, in timed bursts. It sets the link's rate and carrier, checks what the device really set, resamples if the rate cannot be met, and recovers from underflows, late packets and lost locks. Give the transmitter a Back-off, such as 15 dB.

    retuned: to the transmitter, which then measures the channel afresh.
    due: to the transmitter, which then makes each frame only when it is needed. Without it, frames wait in buffers and their CSI ages.

    Device Arguments: must name a device, such as addr=192.168.10.2. Several, as in addr0=...,addr1=..., need one 10 MHz and PPS. So do several B210s, which UHD cannot join: give serial=A;serial=B, in the order of the antennas.
    Gain: must be given, so that nothing radiates by default. It is a number, or such as 'max-20' for 20 dB below the device's highest. A change while running pauses the link, and tunes again.
    Lead: how far ahead of the radio frames are queued. It adds to the age of the CSI.

file_format: 1
