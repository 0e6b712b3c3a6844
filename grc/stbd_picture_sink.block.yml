id: stbd_picture_sink
label: QT GUI Picture
category: '[Space-Time BD]/Link'
flags: [python]

parameters:
-   id: label
    label: Label
    dtype: string
    default: ''
-   id: gui_hint
    label: GUI Hint
    dtype: gui_hint
    hide: part

inputs:
-   {domain: stream, dtype: byte, label: in}

templates:
    imports: from gnuradio import stbd
    make: |-
        stbd.picture_sink(${label})
        ${gui_hint() % ('self.' + id + '.widget')}
    callbacks:
    - stbd.refuse_live(self.${id}, 'label', ${label})

documentation: |-
    Shows the latest whole picture of a Motion JPEG stream, as from a Picture Source through a receiver's byte port. After a second without one, it says so.

file_format: 1
