id: stbd_usrp_transmitter
label: STBD USRP Transmitter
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
-   id: files
    label: Files
    dtype: raw
    default: '[]'
-   id: method
    label: Method
    dtype: raw
    default: None
    hide: ${ 'none' if method else 'part' }
-   id: mcs
    label: MCS
    dtype: raw
    default: None
    hide: ${ 'none' if mcs else 'part' }
-   id: power
    label: Power
    dtype: raw
    default: None
    hide: ${ 'none' if power else 'part' }
-   id: schedule
    label: Schedule
    dtype: raw
    default: None
    hide: ${ 'none' if schedule else 'part' }
-   id: backoff_db
    label: Back-off (dB)
    dtype: real
    default: 15
    hide: part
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
-   {domain: message, id: reports}

outputs:
-   {domain: stream, dtype: complex, label: ant0, optional: true}
-   {domain: message, id: retuned, optional: true}
-   {domain: message, id: due, optional: true}

asserts:
- ${ 1 <= lead <= 1000 }

templates:
    imports: from gnuradio import stbd
    make: |-
        stbd.usrp_transmitter(${config}, ${args}, ${gain},
            files=${files}, backoff_db=${backoff_db}, lead=(${lead}) * 1e-3,
            clock_source=${clock_source}, time_source=${time_source},
            subdev=${subdev}, port=${port}, lo_offset=${lo_offset})
        self.${id}.set_method(${method})
        self.${id}.set_mcs(${mcs})
        self.${id}.set_power(${power})
        self.${id}.set_schedule(${schedule})
    callbacks:
    - stbd.set_live(self.${id}.set_method, ${method})
    - stbd.set_live(self.${id}.set_mcs, ${mcs})
    - stbd.set_live(self.${id}.set_power, ${power})
    - stbd.set_live(self.${id}.set_schedule, ${schedule})
    - stbd.set_live(self.${id}.set_gain, ${gain})
    - stbd.refuse_live(self.${id}, 'config', ${config})
    - stbd.refuse_live(self.${id}, 'args', ${args})
    - stbd.refuse_live(self.${id}, 'files', ${files})
    - stbd.refuse_live(self.${id}, 'backoff_db', ${backoff_db})
    - stbd.refuse_live(self.${id}, 'lead', ${lead})
    - stbd.refuse_live(self.${id}, 'clock_source', ${clock_source})
    - stbd.refuse_live(self.${id}, 'time_source', ${time_source})
    - stbd.refuse_live(self.${id}, 'subdev', ${subdev})
    - stbd.refuse_live(self.${id}, 'port', ${port})
    - stbd.refuse_live(self.${id}, 'lo_offset', ${lo_offset})

documentation: |-
    An STBD Transmitter wired to an STBD USRP Sink, for any number of antennas. So one flowgraph serves every link file. For PDUs, byte ports or a block of your own before the radio, use those two.

    reports: from a Feedback Source.
    ant0: the first antenna's samples, for a plot.
    retuned, due: for an STBD Surveyor.

    Files: a list with a path for each user. The other parameters are those of the two blocks.

file_format: 1
