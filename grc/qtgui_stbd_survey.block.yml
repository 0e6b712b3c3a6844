id: qtgui_stbd_survey
label: QT GUI Survey
category: '[Space-Time BD]/Radio'
flags: [python]

parameters:
-   id: block_id
    label: Surveyor ID
    dtype: name
    default: stbd_surveyor_0
-   id: gui_hint
    label: GUI Hint
    dtype: gui_hint
    hide: part

templates:
    imports: from gnuradio.stbd.blocks.gui.survey_view import survey_view as stbd_survey_view
    make: |-
        stbd_survey_view(lambda: self.${block_id})
        ${gui_hint() % ('self.' + id)}

documentation: |-
    Shows what an STBD Surveyor sees, for any number of users and antennas: each user's taps, its SINR over time, its SNR from each antenna, and what is wrong.

file_format: 1
