"""Every command, in the order of `--help`."""

import io
import logging
import re
import sys
from collections.abc import Callable, Sequence
from typing import Annotated, Any

import typer
from typer.core import TyperArgument, TyperCommand, TyperGroup, TyperOption

from kuatia_stream.cli import (
    accounts,
    audit,
    bench,
    dead_letters,
    demo,
    doctor,
    hold_commands,
    holds,
    payout_commands,
    proofs,
    reconcile,
    register_commands,
    reports,
    send,
    serve,
    services,
    setup,
    single_commands,
    stack,
    status,
    transfers,
    up,
)
from kuatia_stream.cli.failures import WrongUsage, exit_status_of
from kuatia_stream.cli.rerun import typed_words

_PROGRAM = "kuatia-stream"
_NEGATIVE_NUMBER = re.compile(r"-[0-9]")
_OPTION = re.compile(r"--?[A-Za-z]")
_WRITE = "Write, through Kafka"
_IN_PLACE_OF_REVERSE = (
    "To give a payment back, use `refund`. To undo a transfer exactly, give `send` a `reverse` command."
)

_COMMANDS: dict[str, Sequence[Callable[..., None]]] = {
    "Run": [up.up, demo.demo, stack.stack, setup.init, services.worker, serve.serve, services.balances_view],
    _WRITE: [
        send.send,
        register_commands.create_account,
        register_commands.create_asset,
        single_commands.deposit,
        single_commands.pay,
        single_commands.withdraw,
        payout_commands.split,
        hold_commands.place_hold,
        hold_commands.capture,
        hold_commands.adjust_hold,
        hold_commands.void,
        payout_commands.refund,
        payout_commands.sweep,
        payout_commands.set_floor,
        register_commands.close_period,
    ],
    "Read, from PostgreSQL": [
        accounts.balance,
        reports.statement,
        reports.totals,
        reports.assets,
        accounts.accounts,
        accounts.account,
        accounts.history,
        accounts.postings,
        holds.holds,
        holds.hold,
        accounts.books,
        transfers.transfers,
        transfers.transfer,
        transfers.receipt,
        transfers.events,
        reports.export,
    ],
    "Check and prove": (audit.audit, proofs.keygen, proofs.checkpoint, proofs.proof, proofs.verify),
    "Operate": [
        status.status,
        doctor.doctor,
        reconcile.reconcile,
        reconcile.replay,
        transfers.sagas,
        dead_letters.dead_letters,
        bench.bench,
    ],
}


def _with_bare_flags(params: list[Any]) -> list[Any]:
    """Typer's help shows `--json <bool>`, as if a flag took a value."""
    for param in params:
        if isinstance(param, TyperOption) and param.is_flag:
            param.metavar = ""
    return params


class _Group(TyperGroup):
    def get_params(self, ctx: Any) -> list[Any]:
        return _with_bare_flags(super().get_params(ctx))

    def resolve_command(self, ctx: Any, args: list[str]) -> Any:
        if args[0] == "reverse":
            ctx.fail(f"No such command 'reverse'. {_IN_PLACE_OF_REVERSE}")
        return super().resolve_command(ctx, args)


class _Command(TyperCommand):
    def get_params(self, ctx: Any) -> list[Any]:
        return _with_bare_flags(super().get_params(ctx))

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        # Account -5 looks like an option. A mistyped option is still refused, as a surplus argument.
        ctx.ignore_unknown_options = any(map(_NEGATIVE_NUMBER.match, args))
        plain = args[args.index("--") :] if "--" in args else []
        ctx.allow_extra_args = self.name == "hold"
        rest = super().parse_args(ctx, args)
        if rest:
            ctx.fail(
                f"Got unexpected extra argument(s) ({' '.join(rest)})."
                " `hold ID` shows a hold. To place one, use `place-hold FROM TO ASSET AMOUNT`."
            )
        # Or it has filled a gap among the arguments, where it would pass for an account's name.
        for param in self.params:
            value = ctx.params.get(param.name) if isinstance(param, TyperArgument) else None
            for word in value if isinstance(value, list | tuple) else [value]:
                if isinstance(word, str) and _OPTION.match(word) and word not in plain:
                    raise WrongUsage(f"No such option: {word.partition('=')[0]}")
        return rest


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(_PROGRAM, version(_PROGRAM))
        raise typer.Exit


def _overview(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """An append-only, multi-asset ledger on PostgreSQL, driven from Kafka. Start with `up --sample`.

    Exit status: 0 done; 1 a rejection, a fault found or no such thing; 2 wrong usage or unreadable
    input; 3 a service out of reach.
    """


def _build_app() -> typer.Typer:
    app = typer.Typer(
        add_completion=False,
        callback=_overview,
        cls=_Group,
        context_settings={"help_option_names": ["-h", "--help"]},
        pretty_exceptions_enable=False,
        rich_markup_mode="markdown",
    )
    for panel, commands in _COMMANDS.items():
        for command in commands:
            app.command(cls=_Command, rich_help_panel=panel)(command)
    app.command("open-account", cls=_Command, rich_help_panel=_WRITE, help="The same as `create-account`.")(
        register_commands.create_account
    )
    return app


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command line, by default that of this process, and return its exit status."""
    # aiokafka logs each failed attempt; the failure itself is reported once, in words of ours.
    logging.getLogger("aiokafka").addHandler(logging.NullHandler())
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # users' text need not fit the terminal's encoding
    words = list(sys.argv[1:] if arguments is None else arguments)
    typed_words.set([_PROGRAM, *words])
    command = typer.main.get_command(_build_app())

    def run() -> None:
        with command.make_context(_PROGRAM, words or ["--help"]) as context:
            command.invoke(context)

    return exit_status_of(run)
