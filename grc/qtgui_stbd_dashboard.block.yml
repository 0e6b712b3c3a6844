id: qtgui_stbd_dashboard
label: QT GUI Dashboard
category: '[Space-Time BD]/Link'
flags: [python]

parameters:
-   id: block_ids
    label: Block IDs
    dtype: string
    default: ''
    hide: ${ 'none' if block_ids else 'part' }
-   id: gui_hint
    label: GUI Hint
    dtype: gui_hint
    hide: part

templates:
    imports: |-
        from gnuradio import stbd
        from gnuradio.stbd.blocks.gui.dashboard import dashboard as stbd_dashboard
    make: |-
        stbd_dashboard(lambda: stbd.blocks_named(self, ${block_ids}))
        ${gui_hint() % ('self.' + id)}
    callbacks:
    - stbd.refuse_live(self.${id}, 'block_ids', ${block_ids})

documentation: |-
    Shows a whole link, for any number of users. It needs no wires: it finds the transmitter and the receivers in its flowgraph, whole or block by block, and shows what they know.

    Each user has its Mbit/s, BLER and SINR over time, its MCS, and a plain word when nothing arrives. With its receiver, it also has its constellation. Where the points would merge, that shows each symbol's error about the point that was sent instead, from a frame that decoded. The grid behind it has the decision regions of that point and its neighbours.

    With the transmitter, it shows who hears whom, and the CSI's age. Those levels are worked out from the design and the reported channels, with the error that the predictor expects.

    Block IDs: empty for all. In a flowgraph with several links, the IDs of one link's blocks, with spaces between them.

file_format: 1
