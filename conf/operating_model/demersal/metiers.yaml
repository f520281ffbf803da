# mixed_demersal with otter trawlers that choose their grounds to make the most of their quota.
defaults: [mixed_demersal]

fleet:
  metier_choice: {otter: quota}  # assumed
