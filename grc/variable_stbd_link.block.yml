id: variable_stbd_link
label: Link Settings
category: '[Space-Time BD]/Link'
flags: [show_id, python]

parameters:
-   id: antennas
    label: Antennas (M)
    dtype: int
    default: 4
-   id: users
    label: Users (K)
    dtype: int
    default: 2
-   id: taps
    label: Taps (L)
    dtype: int
    default: 16
-   id: block_len
    label: Block Length (B)
    dtype: int
    default: 64
-   id: redundancy
    label: Redundancy (Lp)
    dtype: int
    default: 1
    hide: part
-   id: method
    label: Method
    dtype: string
    default: jpbd
    options: [tr, trbd, ebd, jpbd, stzf, stmmse, stthp]
    option_labels: [TR, TRBD, EBD, JPBD, ST-ZF, ST-MMSE, ST-THP]
-   id: plugin
    label: Plug-in File
    dtype: file_open
    default: ''
    hide: ${ 'none' if plugin else 'part' }
-   id: power
    label: Power
    dtype: string
    default: sum-rate
    options: [sum-rate, equal]
    hide: part
-   id: schedule
    label: Schedule
    dtype: string
    default: busy
    options: [busy, all, fair]
    hide: part
-   id: sps
    label: Samples per Symbol
    dtype: int
    default: 2
    hide: part
-   id: symbol_rate
    label: Symbol Rate (Hz)
    dtype: real
    default: 5e6
-   id: carrier
    label: Carrier (Hz)
    dtype: real
    default: 2.45e9
    hide: part
-   id: frame_len
    label: Frame Length
    dtype: int
    default: 12288
    hide: part
-   id: mcs
    label: Modulation and Rate
    dtype: string
    default: auto
    hide: part
-   id: waveform
    label: Waveform
    dtype: int
    default: 3
    hide: ${ 'all' if waveform == 3 else 'none' }
-   id: head
    label: Head
    dtype: string
    default: short
    options: [short, long]
    hide: part
# GRC hides why an assertion failed, and shows why a type cannot be evaluated.
-   id: check
    label: This link cannot work
    dtype: ${ stbd.check_link(vars()) }
    hide: all

value: |-
    ${ stbd.LinkConfig.draft(antennas=antennas, users=users, taps=taps, block_len=block_len,
    redundancy=redundancy, method=method, power=power, schedule=schedule, sps=sps,
    symbol_rate=symbol_rate, carrier=carrier, frame_len=frame_len, mcs=mcs, waveform=waveform,
    head=head) }

templates:
    imports: from gnuradio import stbd
    var_make: |-
        % if str(plugin).strip('"' + "'"):
        if ${plugin}:
            stbd.load_plugin(${plugin})
        % endif
        self.${id} = ${id} = stbd.LinkConfig(
            antennas=${antennas}, users=${users}, taps=${taps}, block_len=${block_len},
            redundancy=${redundancy}, method=${method}, power=${power}, schedule=${schedule},
            sps=${sps}, symbol_rate=${symbol_rate}, carrier=${carrier}, frame_len=${frame_len},
            mcs=${mcs}, waveform=${waveform}, head=${head})
    callbacks:
    - stbd.refuse_live(self.${id}, 'antennas', ${antennas})
    - stbd.refuse_live(self.${id}, 'users', ${users})
    - stbd.refuse_live(self.${id}, 'taps', ${taps})
    - stbd.refuse_live(self.${id}, 'block_len', ${block_len})
    - stbd.refuse_live(self.${id}, 'redundancy', ${redundancy})
    - stbd.set_link_live(self, self.${id}, 'method', ${method})
    - stbd.refuse_live(self.${id}, 'plugin', ${plugin})
    - stbd.set_link_live(self, self.${id}, 'power', ${power})
    - stbd.set_link_live(self, self.${id}, 'schedule', ${schedule})
    - stbd.refuse_live(self.${id}, 'sps', ${sps})
    - stbd.refuse_live(self.${id}, 'symbol_rate', ${symbol_rate})
    - stbd.refuse_live(self.${id}, 'carrier', ${carrier})
    - stbd.refuse_live(self.${id}, 'frame_len', ${frame_len})
    - stbd.set_link_live(self, self.${id}, 'mcs', ${mcs})
    - stbd.refuse_live(self.${id}, 'waveform', ${waveform})
    - stbd.refuse_live(self.${id}, 'head', ${head})

documentation: |-
    All that the transmitter and its users must agree on. Give this block the ID "link": the other blocks look for it by default, and take their ports from it.

    Taps: the channel's length in symbols, plus 7 for the pulse's tails when there is more than one sample per symbol. 16 suits the paper's channel.
    Plug-in File: a Python file that calls stbd.register_method, register_power, register_scheduler or register_predictor. Type the name into Method, Power or Schedule, or into the transmitter's Predictor. The editor runs the file too.
    Redundancy: the precoder's length. TR and TRBD always use L.
    Schedule: "busy" serves the users that have data, and "fair" picks a group for each frame. With either, K may exceed M. "all" pads the others too.
    Frame Length: data symbols for each user. Shorter frames follow moving users better, and cost more overhead.
    Modulation and Rate: "auto" follows each user's SINR. A fixed choice reads like 16qam-3/4.
    Head: "long" reaches users down to -8 dB of SNR, and makes each frame longer.

    A widget may change Method, Power, Schedule and Modulation and Rate while the flowgraph runs, if that holds the transmitter.

    A red block means that the link cannot work. Its error says why, and names the nearest settings that do.

file_format: 1
