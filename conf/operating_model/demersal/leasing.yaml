# mixed_demersal with a market in cod quota.
defaults: [mixed_demersal]

quotas:
  cod: {leasing: true, lease_price: 1.5}  # assumed: half of the price of cod
