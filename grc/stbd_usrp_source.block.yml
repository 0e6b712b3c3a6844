id: stbd_usrp_source
label: STBD USRP Source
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

outputs:
-   {domain: stream, dtype: complex, label: out}

templates:
    imports: from gnuradio import stbd
    make: |-
        stbd.usrp_source(${config}, ${args}, ${gain},
            clock_source=${clock_source}, time_source=${time_source},
            subdev=${subdev}, port=${port}, lo_offset=${lo_offset})
    callbacks:
    - stbd.set_live(self.${id}.set_gain, ${gain})
    - stbd.refuse_live(self.${id}, 'config', ${config})
    - stbd.refuse_live(self.${id}, 'args', ${args})
    - stbd.refuse_live(self.${id}, 'clock_source', ${clock_source})
    - stbd.refuse_live(self.${id}, 'time_source', ${time_source})
    - stbd.refuse_live(self.${id}, 'subdev', ${subdev})
    - stbd.refuse_live(self.${id}, 'port', ${port})
    - stbd.refuse_live(self.${id}, 'lo_offset', ${lo_offset})

documentation: |-
    One user's samples, from gr-uhd's source. It sets the link's rate and carrier, checks what the device really set, and resamples if the rate cannot be met. It needs no reference shared with the transmitter.

    Device Arguments: must name a device, such as serial=31AB2C4.
    Gain: a number, or such as 'max-30' for 30 dB below the device's highest. A Read-out shows the input level, and any clipping.

file_format: 1
