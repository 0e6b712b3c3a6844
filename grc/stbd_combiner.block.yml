id: stbd_combiner
label: Combiner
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
-   {domain: stream, dtype: complex, label: payload}

outputs:
-   {domain: stream, dtype: complex, label: symbols}

asserts:
- ${ 0 <= user < config.users }

templates:
    imports: from gnuradio import stbd
    make: stbd.combiner(${config}, ${user})

documentation: |-
    Applies JPBD's combiner or the sample drop, as each frame announces, then the gain and phase that the pilots show. The output is the data symbols at unit gain. Their "frame" tag gains the SINR and each slot's reliability.

file_format: 1
