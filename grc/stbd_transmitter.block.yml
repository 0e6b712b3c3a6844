id: stbd_transmitter
label: STBD Transmitter
category: '[Space-Time BD]/Link'
flags: [python]

parameters:
-   id: config
    label: Link
    dtype: raw
    default: link
    hide: part
-   id: lockstep
    label: Feedback
    dtype: enum
    default: 'True'
    options: ['True', 'False', csi]
    option_labels: [Simulated, Live, 'None: perfect CSI']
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
-   id: prediction
    label: Predict Channel
    dtype: bool
    default: 'True'
    options: ['True', 'False']
    option_labels: ['Yes', 'No']
    hide: ${ 'all' if lockstep == 'csi' else 'none' }
-   id: predictor
    label: Predictor
    dtype: string
    default: ''
    hide: ${ 'all' if lockstep == 'csi' else 'none' if predictor else 'part' }
-   id: backoff_db
    label: Back-off (dB)
    dtype: raw
    default: None
    hide: ${ 'part' if backoff_db is None else 'none' }
-   id: streams
    label: Data From
    dtype: enum
    default: 'False'
    options: ['False', 'True']
    option_labels: [PDUs or Files, Byte Ports]
    hide: part
-   id: files
    label: Files
    dtype: raw
    default: '[]'
    hide: ${ 'none' if files else 'all' if streams == 'True' else 'part' }
-   id: patience
    label: Patience (frames)
    dtype: raw
    default: "'auto'"
    hide: part
-   id: queue
    label: Queue
    dtype: string
    default: lossless
    options: [lossless, fq_codel]
    option_labels: [Lossless, 'FQ-CoDel, for IP']
    hide: part
-   id: queue_limit
    label: Queue Limit (bytes)
    dtype: int
    default: 16 * 2**20
    hide: part
-   id: threads
    label: Threads
    dtype: int
    default: 0
    hide: part
-   id: csi
    label: Perfect CSI
    dtype: ${ 'raw' if lockstep == 'csi' else 'string' }
    default: stbd.channel_taps(link, 'paper', seed=0)
    hide: ${ 'none' if lockstep == 'csi' else 'all' }
-   id: snr
    label: SNR (dB)
    dtype: real
    default: 25
    hide: ${ 'none' if lockstep == 'csi' else 'all' }

inputs:
-   {domain: stream, dtype: byte, label: in, multiplicity: '${ config.users }', hide: '${ streams == "False" }'}
-   {domain: message, id: data, multiplicity: '${ config.users }', optional: true, hide: '${ streams == "True" }'}
-   {domain: message, id: reports, hide: '${ lockstep == "csi" }'}
-   {domain: message, id: release, hide: '${ lockstep != "True" }'}
-   {domain: message, id: retuned, optional: true, hide: '${ lockstep != "False" }'}
-   {domain: message, id: due, optional: true, hide: '${ lockstep != "False" }'}

outputs:
-   {domain: stream, dtype: complex, label: ant, multiplicity: '${ config.antennas }'}
-   {domain: message, id: request, hide: '${ lockstep != "True" }'}
-   {domain: message, id: stats, optional: true}

asserts:
- ${ 0 <= threads <= 256 }
- ${ len(files) <= (0 if streams == "True" else config.users) }
- ${ not method or config.check_method(method) is None }

templates:
    imports: from gnuradio import stbd
    make: |-
        stbd.transmitter(${config},
        % if lockstep == 'csi':
            csi=${csi}, snr=${snr},
        % else:
            lockstep=${lockstep}, prediction=${prediction} and (${predictor} or True),
        % endif
            backoff_db=${backoff_db}, patience=${patience}, must_deliver=True, files=${files},
            queue=${queue}, queue_limit=${queue_limit}, streams=${streams})
        self.${id}.set_method(${method})
        self.${id}.set_mcs(${mcs})
        self.${id}.set_power(${power})
        self.${id}.set_schedule(${schedule})
        if ${threads}:
            stbd.set_threads(${threads})
    callbacks:
    - stbd.set_live(self.${id}.set_method, ${method})
    - stbd.set_live(self.${id}.set_mcs, ${mcs})
    - stbd.set_live(self.${id}.set_power, ${power})
    - stbd.set_live(self.${id}.set_schedule, ${schedule})
    - stbd.set_live(self.${id}.set_prediction, ${prediction} and (${predictor} or True))
    - stbd.refuse_live(self.${id}, 'config', ${config})
    - stbd.refuse_live(self.${id}, 'backoff_db', ${backoff_db})
    - stbd.refuse_live(self.${id}, 'files', ${files})
    - stbd.refuse_live(self.${id}, 'patience', ${patience})
    - stbd.refuse_live(self.${id}, 'queue', ${queue})
    - stbd.refuse_live(self.${id}, 'queue_limit', ${queue_limit})
    - stbd.refuse_live(self.${id}, 'threads', ${threads})
    - stbd.refuse_live(self.${id}, 'csi', ${csi})
    - stbd.refuse_live(self.${id}, 'snr', ${snr})

documentation: |-
    The whole transmitter: it does the work of packet encoder, precoder, framer and CSI estimator, and faster. It runs without pause. Users get padding while none has data, and in simulation wherever their symbols are shown.

    in0, in1, ...: with Byte Ports, each user's stream. A fast source is held back. The flowgraph ends once all have ended and arrived.
    data0, data1, ...: otherwise each user's PDUs, of up to 64 kB.
    reports: from every receiver.
    request, release: to and from a Feedback Channel, when feedback is simulated.
    retuned: any message makes it forget the channel.
    due: from the STBD USRP Sink. Each frame is then made only when the radio needs it, with the youngest CSI.
    stats: a dictionary for each user and frame.

    Method, MCS, Power, Schedule: None keeps the link's. Another, such as 'stmmse' or '16qam-3/4', can be set while it runs.
    Predictor: spectrum, clarke, hold, or one from the link's Plug-in File. Empty takes spectrum.
    Back-off: each antenna's RMS below full scale, for a radio. None suits the Multipath Channel.
    Files: a list with a path for each user. A pipe goes as a stream. The flowgraph ends once they have arrived.
    Patience: with Files or Byte Ports, the frames without progress after which a user is given up. The flowgraph then names the cause, and exits with status 1. 'auto' gives up in simulation only, and None never.
    Queue: each user's. A lossless one ends the flowgraph with an error, rather than lose a PDU past its limit. FQ-CoDel drops IP packets to keep their wait short.
    Threads: among which a large array's work is shared, in the whole process. 0 is one for each core.
    Perfect CSI, SNR: with no Feedback, the taps [user, antenna, tap] and the SNR to design for. Each packet is sent once. The default is the Multipath Channel's default; give both the same model and seed.

file_format: 1
