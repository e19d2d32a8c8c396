"""The entry point of `anmf` and of `python -m anmf_cli`."""


def main() -> None:
    try:
        from anmf_cli.cli.app import run

        run()
    except KeyboardInterrupt:  # Also during the imports.
        raise SystemExit(130) from None


if __name__ == "__main__":
    main()
