id: variable_stbd_link_file
label: Link File
category: '[Space-Time BD]/Radio'
flags: [show_id, python]

parameters:
-   id: path
    label: File
    dtype: file_open
    default: ''
-   id: plugin
    label: Plug-in File
    dtype: file_open
    default: ''
    hide: ${ 'none' if plugin else 'part' }

value: ${ stbd.load_link(path) if path else stbd.LinkConfig() }

templates:
    imports: from gnuradio import stbd
    var_make: |-
        % if str(plugin).strip('"' + "'"):
        if ${plugin}:
            stbd.load_plugin(${plugin})
        % endif
        self.${id} = ${id} = stbd.load_link(${path})
    callbacks:
    - stbd.refuse_live(self.${id}, 'path', ${path})
    - stbd.refuse_live(self.${id}, 'plugin', ${plugin})

documentation: |-
    Link Settings, read from the file that "stbd tx --save-link" writes. Give this block the ID "link".

    The flowgraph needs a file to run. Until one is chosen, the editor draws the ports of the default link: 4 antennas and 2 users.

    Plug-in File: for a transmitter that runs parts of your own. Receivers need none.

file_format: 1
