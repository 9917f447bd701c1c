variants:
  general: []
  feature: ["agent.features=examples.tutorial:WithSameLine"]
  network: ["agent.network.kind=examples.tutorial:EachAlone"]
