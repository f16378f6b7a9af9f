"""Where the command starts. It imports next to nothing first, so that Ctrl-C is handled from the first moment."""

import sys


def main() -> None:
    """A library that is interrupted while it loads may raise any error, or only print one. None of that is shown."""
    interrupts = []

    def interrupt(*_: object) -> None:
        interrupts.append(True)
        sys.excepthook = lambda *_: None
        sys.unraisablehook = lambda lost: again() if lost.exc_type is KeyboardInterrupt else None
        raise KeyboardInterrupt

    def again() -> None:
        """Python drops an exception in a finaliser, so the signal must come once more."""
        signal.signal(signal.SIGALRM, interrupt)
        signal.setitimer(signal.ITIMER_REAL, 0.01)

    try:
        import signal

        is_ours = signal.getsignal(signal.SIGINT) is signal.default_int_handler  # a background job ignores it
        if is_ours:
            signal.signal(signal.SIGINT, interrupt)
        try:
            from . import cli

            cli.main()
        finally:
            if is_ours:
                signal.signal(signal.SIGINT, signal.SIG_DFL)
    except (KeyboardInterrupt, Exception) as error:
        if not (interrupts or isinstance(error, KeyboardInterrupt)):
            raise
        print("interrupted", file=sys.stderr)
        sys.exit(130)


if __name__ == "__main__":
    main()
