id: stbd_packet_encoder
label: Packet Encoder
category: '[Space-Time BD]/Transmit'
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
-   id: mcs
    label: MCS
    dtype: raw
    default: None
    hide: ${ 'none' if mcs else 'part' }
-   id: files
    label: Files
    dtype: raw
    default: '[]'
    hide: ${ 'none' if files else 'part' }
-   id: patience
    label: Patience (frames)
    dtype: raw
    default: "'auto'"
    hide: part

inputs:
-   {domain: message, id: data, multiplicity: '${ config.users }', optional: true}
-   {domain: message, id: reports}
-   {domain: message, id: combiner}
-   {domain: message, id: sent, optional: true}
-   {domain: message, id: due, optional: true, hide: '${ lockstep == "True" }'}

outputs:
-   {domain: stream, dtype: complex, label: user, multiplicity: '${ config.users }'}
-   {domain: message, id: request}
-   {domain: message, id: stats, optional: true}

asserts:
- ${ len(files) <= config.users }

templates:
    imports: from gnuradio import stbd
    make: |-
        stbd.packet_encoder(${config}, lockstep=${lockstep}, patience=${patience}, must_deliver=True, files=${files})
        self.${id}.set_mcs(${mcs})
    callbacks:
    - stbd.set_live(self.${id}.set_mcs, ${mcs})
    - stbd.refuse_live(self.${id}, 'config', ${config})
    - stbd.refuse_live(self.${id}, 'files', ${files})
    - stbd.refuse_live(self.${id}, 'patience', ${patience})

documentation: |-
    Turns each user's PDUs into coded QAM symbols with pilots, and repeats lost packets. A "frame" tag on output 0 names the design for each frame.

    data0, data1, ...: each user's PDUs.
    reports: the users' acknowledgements.
    combiner: from the CSI Estimator; the frame carries it to the users.
    sent: from the Framer. With live feedback it keeps the CSI young.
    due: from the STBD USRP Sink. Each frame is then made only when the radio needs it.
    request: asks for the next frame's design. It goes to the Feedback Channel when feedback is simulated, and otherwise to the CSI Estimator.
    stats: a dictionary for each user and frame.

    MCS: None keeps the link's. Another, such as '16qam-3/4', can be set while it runs.
    Files: a list with a path for each user. A pipe goes as a stream. The flowgraph ends once they have arrived.
    Patience: with Files, the frames without progress after which a user is given up. The flowgraph then names the cause, and exits with status 1. 'auto' gives up in simulation only, and None never.

file_format: 1
