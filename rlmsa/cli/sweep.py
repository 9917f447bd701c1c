"""`rlmsa sweep`, which `launch/sweep.py` also runs."""

from importlib.resources import files

from typer import Context, Exit

_USAGE = """\
Usage: rlmsa sweep [-m] [OVERRIDE ...]

  rlmsa sweep +ablation=algorithms timetable=feed.zip episodes=500 seeds=[0,1] out=runs/first
  rlmsa sweep -m algorithm.lr=1e-3,3e-4
  rlmsa sweep resume=runs/first

--cfg prints each variant's settings and stops."""


def sweep(context: Context) -> None:
    """Train agents side by side, with Hydra overrides such as +ablation=algorithms."""
    from rlmsa.training.tasks.compose import choices, read_request

    arguments = list(context.args)
    if {"-h", "--help"} & set(arguments):
        print(f"{_USAGE}\n\nGroups:")
        for group in (
            "ablation",
            "task",
            "algorithm",
            "agent",
            "timetable",
            "resources",
            "preset",
            "recipe",
            "search",
        ):
            print(f"  {group}: {', '.join(choices(group))}")
        _, _, settings = (files("rlmsa.conf") / "config.yaml").read_text().partition("\n\n")
        print(f"\nSettings:\n{settings}")
        return
    if "--cfg" in arguments:
        import yaml

        request = read_request([one for one in arguments if one not in ("--cfg", "job")])
        print(yaml.safe_dump(request.jobs.get("", request.jobs), sort_keys=False))
        return
    request = read_request(arguments)
    # Ray and torch take seconds to import, which a mistyped override should not wait for.
    from rlmsa.training.sweep.run import run_sweep

    raise Exit(run_sweep(request, advises=True))
