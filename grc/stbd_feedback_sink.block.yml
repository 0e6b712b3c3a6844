id: stbd_feedback_sink
label: Feedback Sink
category: '[Space-Time BD]/Radio'
flags: [python]

parameters:
-   id: config
    label: Link
    dtype: raw
    default: link
    hide: part
-   id: address
    label: Address
    dtype: string
    default: 127.0.0.1:5590
-   id: key
    label: Key File
    dtype: file_open
    default: ''
    hide: ${ 'none' if key else 'part' }

inputs:
-   {domain: message, id: reports}
-   {domain: message, id: data, optional: true}

templates:
    imports: from gnuradio import stbd
    make: stbd.feedback_sink(${config}, ${address}, ${key})
    callbacks:
    - stbd.refuse_live(self.${id}, 'config', ${config})
    - stbd.refuse_live(self.${id}, 'address', ${address})
    - stbd.refuse_live(self.${id}, 'key', ${key})

documentation: |-
    At a user: sends its reports to the transmitter's Feedback Source, over ZeroMQ, and drops them while that is not there. It logs the cause and stops if the key is wrong or the link settings differ.

    data: PDUs for the transmitter. They go over this network, not on the air.
    Address: the transmitter's host and port.
    Key File: the rx.key of "stbd keys", if the transmitter has a key.

file_format: 1
