# Today's effort, cut as the spawning survey of brown tiger prawns falls under its recent level.
defaults: [hockey_stick]
index: spawning
species: [brown]
