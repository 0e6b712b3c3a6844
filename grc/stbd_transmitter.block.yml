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
    options: ['True', 'False']
    option_labels: [Simulated, Live]
-   id: method
    label: Method
    dtype: raw
    default: None
    hide: ${ 'none' if method else 'part' }
-   id: prediction
    label: Predict Channel
    dtype: bool
    default: 'True'
    options: ['True', 'False']
    option_labels: ['Yes', 'No']
-   id: backoff_db
    label: Back-off (dB)
    dtype: raw
    default: None
    hide: ${ 'part' if backoff_db is None else 'none' }
-   id: files
    label: Files
    dtype: raw
    default: '[]'
    hide: ${ 'none' if files else 'part' }

inputs:
-   {domain: message, id: data, multiplicity: '${ config.users }', optional: true}
-   {domain: message, id: reports}
-   {domain: message, id: release, hide: '${ lockstep == "False" }'}
-   {domain: message, id: retuned, optional: true, hide: '${ lockstep == "True" }'}

outputs:
-   {domain: stream, dtype: complex, label: ant, multiplicity: '${ config.antennas }'}
-   {domain: message, id: request, hide: '${ lockstep == "False" }'}
-   {domain: message, id: stats, optional: true}

asserts:
- ${ len(files) <= config.users }
- ${ not method or config.check_method(method) is None }

templates:
    imports: from gnuradio import stbd
    make: |-
        stbd.transmitter(${config}, lockstep=${lockstep}, prediction=${prediction},
            backoff_db=${backoff_db}, files=${files})
        self.${id}.set_method(${method})
    callbacks:
    - set_method(${method})
    - set_prediction(${prediction})

documentation: |-
    The whole transmitter: packet encoder, precoder, framer and CSI estimator. It runs without pause, and pads users that have no data.

    data0, data1, ...: each user's PDUs, of up to 64 kB.
    reports: from every receiver.
    request, release: to and from a Feedback Channel, when feedback is simulated.
    retuned: any message makes it forget the channel.
    stats: a dictionary for each user and frame.

    Method: None keeps the link's. Another, such as 'stmmse', can be set while it runs.
    Back-off: each antenna's RMS below full scale, for a radio. None suits the Multipath Channel.
    Files: a list with a path for each user. The flowgraph ends once they have arrived.

file_format: 1
