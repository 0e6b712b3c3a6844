id: stbd_file_sink
label: Checked File Sink
category: '[Space-Time BD]/Link'
flags: [python]

parameters:
-   id: path
    label: File
    dtype: file_save
    default: received.bin

inputs:
-   {domain: message, id: data}
-   {domain: message, id: reports, optional: true}

outputs:
-   {domain: message, id: reports, optional: true}

templates:
    imports: from gnuradio import stbd
    make: stbd.file_sink(${path}, must_deliver=True)
    callbacks:
    - stbd.refuse_live(self.${id}, 'path', ${path})

documentation: |-
    Writes out one of the transmitter's Files or streams, from a receiver's data port. The file appears under its name only once its SHA-256 has matched. If the receiver ends without it, the flowgraph exits with status 1. A pipe gets the data as it comes.

    reports: optional. Pass the receiver's through it, and data is acknowledged only once it is written. The transmitter then also hears of a slow pipe, and of a gap in a stream.

file_format: 1
