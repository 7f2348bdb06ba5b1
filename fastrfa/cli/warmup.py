"""``fastrfa warmup``: compile everything ahead."""

import click

from fastrfa.cli.common import running
from fastrfa.runtime.settings import current


@click.command()
@running
def warmup() -> None:
    """Compile every kernel now, so that no later run has to.

    Run it when building an image, on the kind of processor that will do the work. With --scheduler
    it runs on each of the workers instead.
    """
    from fastrfa.simulation.warmup import warm_up

    client = current().executor
    if client is None:
        click.echo(f"Compiled code is in {warm_up()}")
        return
    client.wait_for_workers(1)
    # As tasks, since Client.run would keep a worker from answering its scheduler.
    tasks = {name: client.submit(warm_up, workers=name, pure=False) for name in client.nthreads()}
    for name, task in tasks.items():
        click.echo(f"{name}: compiled code is in {task.result()}")
