id: stbd_csi_estimator
label: CSI Estimator
category: '[Space-Time BD]/Transmit'
flags: [python]

parameters:
-   id: config
    label: Link
    dtype: raw
    default: link
    hide: part
-   id: source
    label: Channel From
    dtype: enum
    default: reports
    options: [reports, csi]
    option_labels: [Users' reports, The csi port]
    hide: ${ 'part' if source == 'reports' else 'none' }
-   id: snr
    label: SNR (dB)
    dtype: real
    default: 25
    hide: ${ 'all' if source == 'reports' else 'part' }
-   id: method
    label: Method
    dtype: raw
    default: None
    hide: ${ 'none' if method else 'part' }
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
    hide: ${ 'none' if source == 'reports' else 'all' }
-   id: predictor
    label: Predictor
    dtype: string
    default: ''
    hide: ${ 'all' if source != 'reports' else 'none' if predictor else 'part' }

inputs:
-   {domain: message, id: reports, hide: '${ source == "csi" }'}
-   {domain: message, id: request, hide: '${ source == "csi" }'}
-   {domain: message, id: retuned, optional: true, hide: '${ source == "csi" }'}
-   {domain: message, id: csi, hide: '${ source == "reports" }'}

outputs:
-   {domain: message, id: combiner, hide: '${ source == "csi" }'}
-   {domain: message, id: precoder}

asserts:
- ${ not method or config.check_method(method) is None }

templates:
    imports: from gnuradio import stbd
    make: |-
        stbd.csi_estimator(${config}, prediction=${prediction} and (${predictor} or True), snr=${snr})
        self.${id}.set_method(${method})
        self.${id}.set_power(${power})
        self.${id}.set_schedule(${schedule})
    callbacks:
    - stbd.set_live(self.${id}.set_snr, ${snr})
    - stbd.set_live(self.${id}.set_method, ${method})
    - stbd.set_live(self.${id}.set_power, ${power})
    - stbd.set_live(self.${id}.set_schedule, ${schedule})
    - stbd.set_live(self.${id}.set_prediction, ${prediction} and (${predictor} or True))
    - stbd.refuse_live(self.${id}, 'config', ${config})

documentation: |-
    Predicts each user's channel from its reports, picks the users for a frame and designs the precoder, on a thread of its own.

    reports: from the Sounders.
    request: from the Packet Encoder, or a Feedback Channel's release port.
    retuned: any message makes it forget the channel.
    combiner: for the Packet Encoder.
    precoder: for the Space-Time Precoder.

    With Channel From set to the csi port it needs no reports or requests, and designs for each message:
    csi: a vector of taps in the order [user, antenna, tap], or a PDU of one, as from the Symbol-Spaced Channel. An "snr" in the PDU's metadata overrides the SNR here.

    Method, Power, Schedule: None keeps the link's. Another, such as 'stmmse', can be set while it runs.
    Predictor: spectrum, clarke, hold, or one from the link's Plug-in File. Empty takes spectrum.

file_format: 1
