id: stbd_feedback_channel
label: Feedback Channel
category: '[Space-Time BD]/Simulate'
flags: [python]

parameters:
-   id: config
    label: Link
    dtype: raw
    default: link
    hide: part
-   id: delay
    label: Delay (s)
    dtype: real
    default: 0
-   id: loss
    label: Share Lost
    dtype: real
    default: 0
    hide: ${ 'none' if loss else 'part' }
-   id: seed
    label: Seed
    dtype: int
    default: 0
    hide: part

inputs:
-   {domain: message, id: reports}
-   {domain: message, id: request}
-   {domain: message, id: data, multiplicity: '${ config.users }', optional: true}

outputs:
-   {domain: message, id: reports}
-   {domain: message, id: release}
-   {domain: message, id: data, multiplicity: '${ config.users }', optional: true}

asserts:
- ${ 0 <= delay <= 1 }
- ${ 0 <= loss <= 1 }

templates:
    imports: from gnuradio import stbd
    make: stbd.feedback_channel(${config}, ${delay}, ${loss}, ${seed})
    callbacks:
    - stbd.refuse_live(self.${id}, 'config', ${config})
    - stbd.refuse_live(self.${id}, 'delay', ${delay})
    - stbd.refuse_live(self.${id}, 'loss', ${loss})
    - stbd.refuse_live(self.${id}, 'seed', ${seed})

documentation: |-
    Delays and loses reports in sample time, so that a seed gives one result however fast the computer is.

    reports (in): from every STBD Receiver, or from every Deframer, Sounder and Packet Decoder. The link waits for each user. If one never reports, it names that user and goes on.
    request: from the transmitter.
    reports (out), release: to the transmitter.
    data0, data1, ...: each user's own PDUs, which come out at the transmitter's side after the delay.

file_format: 1
