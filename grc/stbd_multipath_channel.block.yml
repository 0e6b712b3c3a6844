id: stbd_multipath_channel
label: Multipath Channel
category: '[Space-Time BD]/Simulate'
flags: [python]

parameters:
-   id: config
    label: Link
    dtype: raw
    default: link
    hide: part
-   id: channel
    label: Model or File
    dtype: file_open
    default: paper
-   id: delay_spread
    label: Delay Spread (s)
    dtype: real
    default: 100e-9
    hide: ${ 'none' if str(channel).lower().startswith('tdl-') else 'all' }
-   id: normalise
    label: Normalise
    dtype: bool
    default: 'False'
    options: ['True', 'False']
    option_labels: ['Yes', 'No']
    hide: ${ 'none' if normalise else 'part' }
-   id: snr
    label: SNR (dB)
    dtype: raw
    default: 25
-   id: axes
    label: Axes
    dtype: string
    default: ''
    hide: ${ 'none' if axes else 'part' }
-   id: movers
    label: Movers
    dtype: int
    default: 0
    hide: ${ 'none' if movers else 'part' }
-   id: speed
    label: Channel Speed
    dtype: real
    default: 1
    hide: ${ 'part' if speed == 1 else 'none' }
-   id: interval
    label: Interval (s)
    dtype: real
    default: 0
    hide: ${ 'none' if interval else 'part' }
-   id: repeat
    label: Repeat
    dtype: bool
    default: 'False'
    options: ['True', 'False']
    option_labels: ['Yes', 'No']
    hide: ${ 'none' if repeat else 'part' }
-   id: clock_ppm
    label: Clock Offset (ppm)
    dtype: real
    default: 0
    hide: ${ 'none' if clock_ppm else 'part' }
-   id: doppler
    label: Doppler (Hz)
    dtype: raw
    default: 0
    hide: ${ 'none' if doppler else 'part' }
-   id: front_end
    label: Front End
    dtype: enum
    default: ideal
    options: [ideal, b210, n310]
    option_labels: [Ideal, B210, N310]
    hide: ${ 'part' if front_end == 'ideal' else 'none' }
-   id: seed
    label: Seed
    dtype: int
    default: 0
    hide: part
-   id: carrier_offset
    label: Carrier Offset (Hz)
    category: Faults
    dtype: raw
    default: 0
    hide: ${ 'part' if carrier_offset == 0 else 'none' }
-   id: tones
    label: Tones (Hz)
    category: Faults
    dtype: raw
    default: '[]'
    hide: ${ 'part' if tones == [] else 'none' }
-   id: tone_db
    label: Tone Level (dB)
    category: Faults
    dtype: raw
    default: 0
    hide: ${ 'part' if tones != [] else 'all' }
-   id: noise_burst_db
    label: Noise Bursts (dB)
    category: Faults
    dtype: raw
    default: None
    hide: ${ 'part' if noise_burst_db is None else 'none' }
-   id: noise_burst_period
    label: Burst Period (s)
    category: Faults
    dtype: real
    default: 0.02
    hide: ${ 'part' if noise_burst_db is not None else 'all' }
-   id: noise_burst_duty
    label: Burst Duty
    category: Faults
    dtype: real
    default: 0.5
    hide: ${ 'part' if noise_burst_db is not None else 'all' }
-   id: gain_step_db
    label: Gain Steps (dB)
    category: Faults
    dtype: real
    default: 0
    hide: ${ 'part' if gain_step_db == 0 else 'none' }
-   id: gain_step_interval
    label: Gain Step Interval (s)
    category: Faults
    dtype: real
    default: 0.05
    hide: ${ 'part' if gain_step_db else 'all' }
-   id: gain_wander_db
    label: Gain Wander (dB)
    category: Faults
    dtype: real
    default: 0
    hide: ${ 'part' if gain_wander_db == 0 else 'none' }
-   id: gain_wander_interval
    label: Wander Interval (s)
    category: Faults
    dtype: real
    default: 0.1
    hide: ${ 'part' if gain_wander_db else 'all' }
-   id: dc_step_db
    label: DC Steps (dB)
    category: Faults
    dtype: raw
    default: None
    hide: ${ 'part' if dc_step_db is None else 'none' }
-   id: dc_step_interval
    label: DC Step Interval (s)
    category: Faults
    dtype: real
    default: 0.05
    hide: ${ 'part' if dc_step_db is not None else 'all' }
-   id: disturbed_users
    label: Disturbed Users
    category: Faults
    dtype: raw
    default: None
    hide: ${ 'part' if disturbed_users is None else 'none' }

inputs:
-   {domain: stream, dtype: complex, label: ant, multiplicity: '${ config.antennas }'}

outputs:
-   {domain: stream, dtype: complex, label: user, multiplicity: '${ config.users }'}

asserts:
- ${ config.sps > 1 or (clock_ppm == 0 and front_end == 'ideal') }
- ${ min(doppler if isinstance(doppler, (list, tuple)) else [doppler]) >= 0 }
- ${ movers >= 0 and speed >= 0 and interval >= 0 }

templates:
    imports: |-
        import dataclasses
        from gnuradio import stbd
    make: |-
        stbd.multipath_channel(${config}, ${channel}, ${snr}, dataclasses.replace(
            stbd.FRONT_ENDS['${front_end}'], doppler=${doppler},
            clock_ppm=${clock_ppm} or stbd.FRONT_ENDS['${front_end}'].clock_ppm,
            carrier_offset=${carrier_offset}, tones=${tones}, tone_db=${tone_db},
            noise_burst_db=${noise_burst_db}, noise_burst_period=${noise_burst_period},
            noise_burst_duty=${noise_burst_duty},
            gain_step_db=${gain_step_db}, gain_step_interval=${gain_step_interval},
            gain_wander_db=${gain_wander_db}, gain_wander_interval=${gain_wander_interval},
            dc_step_db=${dc_step_db}, dc_step_interval=${dc_step_interval},
            disturbed_users=${disturbed_users}), ${seed}, normalise=${normalise},
            delay_spread=${delay_spread} if ${channel}.lower().startswith('tdl-') else None,
            axes=${axes} or None, movers=${movers}, speed=${speed},
            interval=${interval} or None, repeat=${repeat})
    callbacks:
    - stbd.set_live(self.${id}.set_snr, ${snr})
    - stbd.set_live(self.${id}.set_doppler, ${doppler})
    - stbd.refuse_live(self.${id}, 'config', ${config})
    - stbd.refuse_live(self.${id}, 'channel', ${channel})
    - stbd.refuse_live(self.${id}, 'delay_spread', ${delay_spread})
    - stbd.refuse_live(self.${id}, 'normalise', ${normalise})
    - stbd.refuse_live(self.${id}, 'axes', ${axes})
    - stbd.refuse_live(self.${id}, 'interval', ${interval})
    - stbd.refuse_live(self.${id}, 'repeat', ${repeat})
    - stbd.refuse_live(self.${id}, 'movers', ${movers})
    - stbd.refuse_live(self.${id}, 'speed', ${speed})
    - stbd.refuse_live(self.${id}, 'clock_ppm', ${clock_ppm})
    - stbd.refuse_live(self.${id}, 'seed', ${seed})
    - stbd.refuse_live(self.${id}, 'carrier_offset', ${carrier_offset})
    - stbd.refuse_live(self.${id}, 'tones', ${tones})
    - stbd.refuse_live(self.${id}, 'tone_db', ${tone_db})
    - stbd.refuse_live(self.${id}, 'noise_burst_db', ${noise_burst_db})
    - stbd.refuse_live(self.${id}, 'noise_burst_period', ${noise_burst_period})
    - stbd.refuse_live(self.${id}, 'noise_burst_duty', ${noise_burst_duty})
    - stbd.refuse_live(self.${id}, 'gain_step_db', ${gain_step_db})
    - stbd.refuse_live(self.${id}, 'gain_step_interval', ${gain_step_interval})
    - stbd.refuse_live(self.${id}, 'gain_wander_db', ${gain_wander_db})
    - stbd.refuse_live(self.${id}, 'gain_wander_interval', ${gain_wander_interval})
    - stbd.refuse_live(self.${id}, 'dc_step_db', ${dc_step_db})
    - stbd.refuse_live(self.${id}, 'dc_step_interval', ${dc_step_interval})
    - stbd.refuse_live(self.${id}, 'disturbed_users', ${disturbed_users})

documentation: |-
    The air from M antennas to K users: multipath, fading, each user's oscillator, noise and a radio's impairments.

    Model or File: paper, tgn-a to tgn-f, tdl-a to tdl-e, or a file of symbol-spaced taps [user, antenna, tap], or of taps or paths, still or moving. The link's Taps must cover it.
    Axes: how a file's array runs, if not so, such as tap,user,antenna or user,antenna,time,tap.
    Movers: people who walk through a still channel.
    Channel Speed: plays a moving file, or the movers, this many times as fast.
    Interval: between the instants of a moving file that has no times. 0 takes the file's.
    Repeat: past its end a file plays back and forth, which no real channel does. Without Repeat, a transfer that met such a turn fails when it closes.
    Delay Spread: RMS, for the tdl models.
    Normalise: scales the channel to a mean gain of 0 dB, for a file that includes path loss.
    SNR: the transmit energy in a symbol period, over each user's noise.
    Clock Offset: the users' oscillators spread evenly from + to - this much. 0 leaves the Front End's own: 2 ppm for a B210, 0.1 for an N310.
    SNR and Doppler take a list with one for each user, and can be set while it runs.

    The Faults tab:
    Carrier Offset: spread evenly from + to - this much, or a tuple with one for each user. The sample clock does not follow it.
    Tones: a list of steady carriers, from the user's centre. Their level, and that of Noise Bursts, is relative to the transmitter's whole power.
    Gain Steps, Gain Wander, DC Steps: what a cheap receiver does.
    Disturbed Users: a list of those that get the tones, bursts, steps and wander. None means all.

file_format: 1
