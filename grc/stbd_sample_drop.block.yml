id: stbd_sample_drop
label: Sample Drop
category: '[Space-Time BD]/Receive'
flags: [python]

parameters:
-   id: block_len
    label: Block Length (B)
    dtype: int
    default: link.block_len
-   id: block_period
    label: Block Period (Br)
    dtype: int
    default: link.block_period
-   id: window
    label: First Kept Sample
    dtype: int
    default: (link.block_period - link.block_len + 1) // 2
-   id: gain
    label: Gain
    dtype: complex
    default: 1
    hide: ${ 'part' if gain == 1 else 'none' }
-   id: user
    label: User
    dtype: int
    default: 0
    hide: ${ 'none' if user else 'part' }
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
- ${ 0 <= window <= block_period - block_len }
- ${ delay >= 0 }

templates:
    imports: from gnuradio import stbd
    make: |-
        stbd.sample_drop(${block_len}, ${block_period}, ${window},
            gain=${gain}, user=${user}, delay=${delay})
    callbacks:
    - stbd.refuse_live(self.${id}, 'block_len', ${block_len})
    - stbd.refuse_live(self.${id}, 'block_period', ${block_period})
    - stbd.refuse_live(self.${id}, 'window', ${window})
    - stbd.refuse_live(self.${id}, 'gain', ${gain})
    - stbd.refuse_live(self.${id}, 'user', ${user})
    - stbd.refuse_live(self.${id}, 'delay', ${delay})

documentation: |-
    The paper's plain receiver: keeps B of every Br samples. It suits every method but JPBD.

    design: from the Space-Time Precoder. With it connected, the sizes, the window and the gain follow that User's part of each design.

    First Kept Sample: by default the paper's centred window. With a Design variable, it is design.windows[k].
    Delay: samples by which the input lags the precoder's output, apart from the channel's own taps. They are dropped.

file_format: 1
