id: stbd_deframer
label: Deframer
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
-   {domain: stream, dtype: complex, label: in}

outputs:
-   {domain: stream, dtype: complex, label: payload}
-   {domain: stream, dtype: complex, label: sounding}
-   {domain: message, id: progress, optional: true}

asserts:
- ${ 0 <= user < config.users }

templates:
    imports: from gnuradio import stbd
    make: stbd.deframer(${config}, ${user})
    callbacks:
    - stbd.refuse_live(self.${id}, 'config', ${config})
    - stbd.refuse_live(self.${id}, 'user', ${user})

documentation: |-
    Finds frames in one user's samples, and removes the carrier, clock and timing offsets. Each piece of output starts at a "frame" tag.

    payload: of each frame that serves this user, for the Combiner.
    sounding: of every frame, for the Sounder.
    progress: for a Feedback Channel's reports port, which waits for it.

file_format: 1
