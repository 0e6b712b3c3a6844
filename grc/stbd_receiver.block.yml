id: stbd_receiver
label: STBD Receiver
category: '[Space-Time BD]/Link'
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
-   id: symbols
    label: Symbol Output
    dtype: enum
    default: 'False'
    options: ['True', 'False']
    option_labels: ['Yes', 'No']
    hide: part
-   id: stream
    label: Byte Output
    dtype: enum
    default: 'False'
    options: ['True', 'False']
    option_labels: ['Yes', 'No']
    hide: part
-   id: paired
    label: Own Transmitter Only
    dtype: enum
    default: 'False'
    options: ['True', 'False']
    option_labels: ['Yes', 'No']
    hide: part

inputs:
-   {domain: stream, dtype: complex, label: in}

outputs:
# GRC numbers hidden ports too, so the first serves for whichever of the two comes first.
-   domain: stream
    dtype: ${ 'complex' if symbols == 'True' else 'byte' }
    label: out
    hide: ${ 'True' not in (symbols, stream) }
-   {domain: stream, dtype: byte, label: bytes, hide: '${ "False" in (symbols, stream) }'}
-   {domain: message, id: data, optional: true}
-   {domain: message, id: reports, optional: true}
-   {domain: message, id: stats, optional: true}

asserts:
- ${ 0 <= user < config.users }

templates:
    imports: from gnuradio import stbd
    make: stbd.receiver(${config}, ${user}, symbols=${symbols}, paired=${paired}, stream=${stream})
    callbacks:
    - stbd.refuse_live(self.${id}, 'config', ${config})
    - stbd.refuse_live(self.${id}, 'user', ${user})

documentation: |-
    One user's whole receiver: it does the work of deframer, sounder, combiner and packet decoder, and faster. It needs no start, gain, carrier or clock to be given, and locks again by itself.

    Own Transmitter Only: from the start, take only frames from the transmitter that gets its reports. Leave it off for a recording.

    Symbol Output: the data symbols at unit gain, for a constellation.
    Byte Output: its stream or file, as it comes, and then the end. A slow reader holds this user back, and no other. After a gap it ends, and the flowgraph exits with status 1.
    data: the user's PDUs, whole and in order.
    reports: for the transmitter.
    stats: a dictionary for each frame, with its carrier and clock offsets, SINR and CRC results.

    A Read-out shows its SINR, and a Function Probe on "sinr_db" gives it as a number.

file_format: 1
