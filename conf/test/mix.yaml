# Generated networks that are neither trained on nor used to choose weights.
mix: { count: 100, seed: 2, most_trips: 3000 }
