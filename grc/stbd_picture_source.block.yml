id: stbd_picture_source
label: Picture Source
category: '[Space-Time BD]/Link'
flags: [python, throttle]

parameters:
-   id: pattern
    label: Pattern
    dtype: int
    default: 0
-   id: path
    label: File
    dtype: file_open
    default: ''
    hide: ${ 'none' if path else 'part' }

outputs:
-   {domain: stream, dtype: byte, label: out}

asserts:
- ${ 0 <= pattern <= 64 }

templates:
    imports: from gnuradio import stbd
    make: stbd.picture_source(${pattern}, ${path})
    callbacks:
    - stbd.refuse_live(self.${id}, 'pattern', ${pattern})
    - stbd.refuse_live(self.${id}, 'path', ${path})

documentation: |-
    A moving picture as Motion JPEG, for a byte port: 320 by 180 pixels, 15 times a second, in about 1 Mbit/s. It gives fewer while it is held back, and never ends.

    Pattern: each number draws another picture.
    File: a video or a still of your own in its place, played again and again. It needs ffmpeg.

file_format: 1
