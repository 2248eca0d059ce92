package dev.floe.cli.command.backup;

import dev.floe.cli.command.RootCommand;
import dev.floe.cli.console.CliException;
import dev.floe.cli.console.Console;
import dev.floe.cli.console.ExitCode;
import dev.floe.cli.console.Formats;
import dev.floe.server.Backups;
import java.io.FileInputStream;
import java.io.FileNotFoundException;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.temporal.ChronoUnit;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.Callable;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;
import picocli.CommandLine.ParentCommand;

@Command(
    name = "restore",
    description = {
      "Make a new data folder from a backup, or check one.",
      "It needs no server. The sets get new ids, so a client that has one open from before fails,"
          + " and does not take lost keys for new.",
      "  floe restore --data-dir new/ monday.floe",
      "  zstd -dc monday.floe.zst | floe restore --check -"
    })
public final class RestoreCommand implements Callable<Integer> {
  @ParentCommand private RootCommand root;

  @Parameters(paramLabel = "FILE", description = "What 'floe backup' wrote. - is standard input.")
  private Path file = Path.of("-");

  @Option(
      names = "--data-dir",
      paramLabel = "FOLDER",
      description = "The folder to make. If it is there, it has to be empty.")
  private @Nullable Path dataDir;

  @Option(names = "--check", description = "Only verify the whole file, and list its sets.")
  private boolean check;

  @Override
  public Integer call() {
    if (dataDir == null && !check) {
      throw new CliException(
          ExitCode.USAGE, "name the folder to make with --data-dir, or pass --check");
    }
    Console console = root.console();
    boolean piped = file.toString().equals("-");
    Path name = piped ? Path.of("standard input") : file;
    try (InputStream in = piped ? console.in() : open()) {
      if (check || dataDir == null) {
        list(Backups.check(in, name), console);
      } else {
        Backups.Contents restored = Backups.restore(in, name, dataDir);
        console.tell("Restored %s into %s".formatted(summary(restored), dataDir));
      }
    } catch (Backups.BadBackupException e) {
      throw new CliException(ExitCode.BAD_INPUT, String.valueOf(e.getMessage()), e);
    } catch (IOException e) {
      throw new CliException(ExitCode.FAILED, String.valueOf(e.getMessage()), e);
    }
    return ExitCode.OK.number();
  }

  private InputStream open() {
    if (Files.isDirectory(file)) {
      throw new CliException(
          ExitCode.BAD_INPUT,
          file + " is a folder; to make a backup of a data folder, run 'floe backup --data-dir'");
    }
    try {
      return new FileInputStream(file.toFile());
    } catch (FileNotFoundException e) {
      throw new CliException(ExitCode.BAD_INPUT, "cannot read " + e.getMessage(), e);
    }
  }

  private static void list(Backups.Contents backup, Console console) {
    List<List<String>> rows = new ArrayList<>();
    rows.add(List.of("NAME", "KEYS", "SPEC"));
    for (Backups.Listed set : backup.sets()) {
      String keys = (set.expires() ? "up to " : "") + Formats.count(set.keys());
      rows.add(List.of(set.name(), keys, set.spec()));
    }
    console.print(Formats.columns("lrl", rows) + "The backup is whole: " + summary(backup) + "\n");
  }

  private static String summary(Backups.Contents backup) {
    return "%s of %s"
        .formatted(
            Formats.count(backup.sets().size(), "set"),
            backup.began().truncatedTo(ChronoUnit.SECONDS));
  }
}
