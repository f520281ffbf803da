# SAM's state-space model, for a folder of catches and surveys at age. Give settings=FILE, or any
# of SAM's own keys, such as corFlag=0. The rest have SAM's defaults.
kind: state_space_age
starts: 2
draws: 500
