id: qtgui_stbd_readout
label: QT GUI Read-out
category: '[Space-Time BD]/Link'
flags: [python]

parameters:
-   id: block_id
    label: Block ID
    dtype: name
    default: stbd_receiver_0
-   id: label
    label: Label
    dtype: string
    default: ''
    hide: part
-   id: gui_hint
    label: GUI Hint
    dtype: gui_hint
    hide: part

templates:
    imports: |-
        from gnuradio import stbd
        from gnuradio.stbd.blocks.readout import readout as stbd_readout
    make: |-
        stbd_readout(lambda: self.${block_id}, ${label})
        ${gui_hint() % ('self.' + id)}
    callbacks:
    - stbd.refuse_live(self.${id}, 'label', ${label})

documentation: |-
    Shows in the window how a block is doing, or why it failed.

    STBD Receiver or Packet Decoder: the user, its SINR and its modulation.
    STBD Transmitter or Packet Encoder: each user's SINR and bytes delivered.
    Checked File Sink: how much of the file has come.
    STBD Monitor or Surveyor: what it finds to be wrong.
    STBD USRP or Soapy Source: the input level, clipping and overflows.
    STBD USRP Sink or USRP Transmitter: the share of the time on the air, and underflows.
    Error Counter: the bit error rate and the SINR.

file_format: 1
