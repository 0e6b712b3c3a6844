id: stbd_packet_decoder
label: Packet Decoder
category: '[Space-Time BD]/Receive'
flags: [python]

parameters:
-   id: config
    label: Link
    dtype: raw
    default: link
    hide: part
-   id: user
    label: User
    dtype: int
    default: 0

inputs:
-   {domain: stream, dtype: complex, label: symbols}

outputs:
-   {domain: message, id: data, optional: true}
-   {domain: message, id: stats, optional: true}
-   {domain: message, id: reports, optional: true}

asserts:
- ${ 0 <= user < config.users }

templates:
    imports: from gnuradio import stbd
    make: stbd.packet_decoder(${config}, ${user})
    callbacks:
    - stbd.refuse_live(self.${id}, 'config', ${config})
    - stbd.refuse_live(self.${id}, 'user', ${user})

documentation: |-
    Decodes the Combiner's symbols, checks each packet's CRC and puts the packets back in order.

    data: the user's PDUs, whole and in order.
    stats: a dictionary for each frame, with its carrier and clock offsets, SINR and CRC results.
    reports: an acknowledgement for each frame, for the Packet Encoder.

    A Function Probe on "sinr_db" reads the latest frame's SINR.

file_format: 1
