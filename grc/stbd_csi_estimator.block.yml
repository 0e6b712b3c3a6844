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

inputs:
-   {domain: message, id: reports}
-   {domain: message, id: request}
-   {domain: message, id: retuned, optional: true}

outputs:
-   {domain: message, id: combiner}
-   {domain: message, id: precoder}

asserts:
- ${ not method or config.check_method(method) is None }

templates:
    imports: from gnuradio import stbd
    make: |-
        stbd.csi_estimator(${config}, prediction=${prediction})
        self.${id}.set_method(${method})
    callbacks:
    - set_method(${method})
    - set_prediction(${prediction})

documentation: |-
    Predicts each user's channel from its reports, picks the users for a frame and designs the precoder, on a thread of its own.

    reports: from the Sounders.
    request: from the Packet Encoder, or a Feedback Channel's release port.
    retuned: any message makes it forget the channel.
    combiner: for the Packet Encoder.
    precoder: for the Space-Time Precoder.

    Method: None keeps the link's. Another, such as 'stmmse', can be set while it runs.

file_format: 1
