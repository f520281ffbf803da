# Fox's surplus production, which is greatest at K/e (Fox 1970).
defaults: [schaefer]
form: fox
