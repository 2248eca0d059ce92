package dev.floe.cli.command.backup;

import dev.floe.cli.command.RootCommand;
import dev.floe.cli.connect.Access;
import dev.floe.cli.connect.ClientHandle;
import dev.floe.cli.connect.ConnectOptions;
import dev.floe.cli.console.CliException;
import dev.floe.cli.console.Console;
import dev.floe.cli.console.ExitCode;
import dev.floe.cli.console.Formats;
import dev.floe.cli.console.ProgressBar;
import dev.floe.cli.output.DraftFile;
import dev.floe.cli.output.OutputFiles;
import dev.floe.server.Backups;
import java.io.IOException;
import java.io.OutputStream;
import java.nio.file.Path;
import java.util.concurrent.Callable;
import java.util.function.Function;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;
import picocli.CommandLine.ParentCommand;

@Command(
    name = "backup",
    description = {
      "Write all of a server's sets to a file, while it works.",
      "The file has every write that was answered before, and appears only when it is whole. With"
          + " --data-dir, it is of a folder that no server has open.",
      "  floe backup --server db1:50051 monday.floe",
      "  floe backup - | zstd > monday.floe.zst"
    })
public final class BackupCommand implements Callable<Integer> {
  @ParentCommand private RootCommand root;
  @Mixin private ConnectOptions connection;

  @Parameters(paramLabel = "FILE", description = "It replaces any such file. - is standard output.")
  private Path file = Path.of("-");

  @Option(names = "--quiet", description = "Show no progress and no summary at a terminal.")
  private boolean quiet;

  @Override
  public Integer call() {
    Console console = root.console();
    Path folder = connection.existingFolder();
    ProgressBar progress = new ProgressBar(console, !quiet, "byte", 0, null);
    try (progress) {
      if (!file.toString().equals("-")) {
        if (folder != null && OutputFiles.isWithin(file, folder)) {
          throw new CliException(
              ExitCode.USAGE, "%s is in the data folder; keep a backup elsewhere".formatted(file));
        }
        try (DraftFile draft = DraftFile.replacing(file)) {
          write(new Target(draft.out(), e -> OutputFiles.cannotWrite(file, e), progress));
          draft.publish();
        }
      } else if (console.outIsTerminal()) {
        throw new CliException(ExitCode.USAGE, "a backup is binary; name a file, or redirect it");
      } else {
        write(new Target(console.out(), Console::writeFailure, progress));
      }
    }
    if (!quiet) {
      console.tell("Backed up " + progress.summary());
    }
    return ExitCode.OK.number();
  }

  private void write(Target target) {
    Path folder = connection.existingFolder();
    try {
      if (folder != null) {
        Backups.ofFolder(
            folder,
            target,
            tail -> target.progress.interrupt(Formats.warning(ClientHandle.tornTail(tail, false))));
        return;
      }
      try (ClientHandle handle = connection.open(root.console(), Access.READ)) {
        handle.client().backup(target);
      } catch (IllegalStateException severalServers) {
        throw new CliException(ExitCode.USAGE, String.valueOf(severalServers.getMessage()));
      }
    } catch (IOException e) {
      throw new CliException(ExitCode.FAILED, String.valueOf(e.getMessage()), e);
    }
  }

  /** Counts the bytes, and tells a failure to write them apart from one to read the sets. */
  private static final class Target extends OutputStream {
    private final OutputStream out;
    private final Function<IOException, CliException> failure;
    private final ProgressBar progress;

    Target(OutputStream out, Function<IOException, CliException> failure, ProgressBar progress) {
      this.out = out;
      this.failure = failure;
      this.progress = progress;
    }

    @Override
    public void write(int oneByte) {
      write(new byte[] {(byte) oneByte}, 0, 1);
    }

    @Override
    public void write(byte[] bytes, int offset, int length) {
      try {
        out.write(bytes, offset, length);
      } catch (IOException e) {
        throw failure.apply(e);
      }
      progress.add(length);
    }
  }
}
