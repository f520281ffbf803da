# Threads of this process. Nothing is started.
kind: none
