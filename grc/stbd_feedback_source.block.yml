id: stbd_feedback_source
label: Feedback Source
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
-   id: insecure
    label: Allow Without Key
    dtype: bool
    default: 'False'
    options: ['True', 'False']
    option_labels: ['Yes', 'No']
    hide: ${ 'none' if insecure else 'part' }

outputs:
-   {domain: message, id: reports}
-   {domain: message, id: data, multiplicity: '${ config.users }', optional: true}

templates:
    imports: from gnuradio import stbd
    make: stbd.feedback_source(${config}, ${address}, ${key}, ${insecure})
    callbacks:
    - stbd.refuse_live(self.${id}, 'config', ${config})
    - stbd.refuse_live(self.${id}, 'address', ${address})
    - stbd.refuse_live(self.${id}, 'key', ${key})
    - stbd.refuse_live(self.${id}, 'insecure', ${insecure})

documentation: |-
    At the transmitter: listens for the users' reports, over ZeroMQ. It keeps the flowgraph running until that is stopped.

    data0, data1, ...: the PDUs that each user has given its Feedback Sink.
    Address: this machine's IP address and a port.
    Key File: the tx.key of "stbd keys". Any address beyond loopback needs one, unless Allow Without Key is set.

file_format: 1
