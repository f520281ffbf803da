# A statistical catch-at-age model, for a folder of catches and surveys at age.
kind: catch_at_age
starts: 3
draws: 200
