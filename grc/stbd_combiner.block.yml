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
-   id: design
    label: Design
    dtype: raw
    default: None
    hide: ${ 'part' if design is None else 'none' }
-   id: delay
    label: Delay (samples)
    dtype: int
    default: 0
    hide: ${ 'none' if delay else 'part' }

inputs:
-   {domain: stream, dtype: complex, label: in}
-   {domain: message, id: design, optional: true}

outputs:
-   {domain: stream, dtype: complex, label: symbols}

asserts:
- ${ 0 <= user < config.users }
- ${ delay >= 0 }

templates:
    imports: from gnuradio import stbd
    make: stbd.combiner(${config}, ${user}, ${design}, delay=${delay})
    callbacks:
    - stbd.refuse_live(self.${id}, 'config', ${config})
    - stbd.refuse_live(self.${id}, 'user', ${user})
    - stbd.refuse_live(self.${id}, 'design', ${design})
    - stbd.refuse_live(self.${id}, 'delay', ${delay})

documentation: |-
    Applies JPBD's combiner or the sample drop, and gives the symbols at unit gain.

    After a Deframer it needs no more: each frame announces the combiner, and the pilots give the gain and phase. The "frame" tag gains the SINR and each slot's reliability.

    Without frames it needs no tags, and makes B symbols of every Br samples. Give it a design in one of two ways:
    Design: the ID of a Design variable.
    design: this port, from the Space-Time Precoder. It then changes design at the same block as the precoder.

    Delay: samples by which the input lags the precoder's output, apart from the channel's own taps. They are dropped.

file_format: 1
