package dev.floe.cli.output;

import static dev.floe.cli.output.OutputFiles.cannotWrite;
import static java.nio.file.LinkOption.NOFOLLOW_LINKS;

import dev.floe.cli.console.CliException;
import dev.floe.cli.console.ExitCode;
import dev.floe.client.PackedKeys;
import java.io.IOException;
import java.io.OutputStream;
import java.nio.file.DirectoryIteratorException;
import java.nio.file.DirectoryStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Objects;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/**
 * An output FILE whose records' keys are to be marked in a stored set. It goes through four steps,
 * and a run that ends at any point leaves a state from which the same command goes on:
 *
 * <ol>
 *   <li>The records go to a draft, and their keys to a file of {@link PendingKeys}. A rerun starts
 *       afresh, since nothing is marked.
 *   <li>Both are synced, and the draft becomes FILE.pending. A rerun goes on from here.
 *   <li>The keys are marked, which is safe to repeat.
 *   <li>FILE.pending becomes FILE, and the keys' file goes. A rerun is refused.
 * </ol>
 */
public final class PendingOutput implements AutoCloseable {
  private static final String PENDING = ".pending";
  private static final String KEYS = "keys";

  private final Path file;
  private final Path pending;

  /** Its lock is that of all four steps. */
  private final WorkFile keysFile;

  private final PendingKeys keys;
  private @Nullable DraftFile draft;
  private @Nullable PendingRun sealed;

  private PendingOutput(Path file) throws IOException {
    this.file = file;
    this.pending = pendingOf(file);
    this.keysFile = WorkFile.lock(file, KEYS);
    this.keys = new PendingKeys(keysFile.channel());
  }

  /** Starts the output, or takes it up where an earlier run left it. */
  public static PendingOutput open(Path file) {
    DraftFile.checkOrdinary(file);
    try {
      PendingOutput output = new PendingOutput(file);
      try {
        output.start();
      } catch (IOException | RuntimeException e) {
        output.close();
        throw e;
      }
      return output;
    } catch (IOException e) {
      throw cannotWrite(file, e);
    }
  }

  private void start() throws IOException {
    if (Files.notExists(pending, NOFOLLOW_LINKS)) {
      keysFile.discard();
      if (Files.exists(file)) {
        throw new CliException(
            ExitCode.FAILED,
            ("%s exists, and may hold records that the set will never call new again; nothing was"
                    + " changed. Move it away, or give -o another name")
                .formatted(file));
      }
      draft = DraftFile.creating(file);
    } else if (Files.exists(file)) {
      throw new CliException(
          ExitCode.FAILED,
          "%s exists, and so does the unfinished %s; move the first away, and repeat the command"
              .formatted(file, pending));
    } else {
      sealed = keys.verify(Files.size(pending));
      if (sealed == null) {
        throw cannotFinish(
            "it has changed, or %s is missing, damaged or of a newer Floe"
                .formatted(keysFile.path()));
      }
    }
  }

  public static Path pendingOf(Path file) {
    return file.resolveSibling(file.getFileName() + PENDING);
  }

  /** Another output in the same folder that is left pending, if there is one. */
  public @Nullable Path pendingNeighbour() {
    try (DirectoryStream<Path> all =
        Files.newDirectoryStream(OutputFiles.folderOf(file), "?*" + PENDING)) {
      for (Path found : all) {
        String name = found.getFileName().toString();
        Path output = file.resolveSibling(name.substring(0, name.length() - PENDING.length()));
        if (!output.equals(file) && Files.exists(WorkFile.pathOf(output, KEYS))) {
          return pendingOf(output);
        }
      }
    } catch (IOException | DirectoryIteratorException e) {
      // A folder that may be written but not listed.
    }
    return null;
  }

  /** The run whose records are in FILE.pending; null as long as there are none. */
  public @Nullable PendingRun sealed() {
    return sealed;
  }

  /** The refusal to finish an earlier run's output, with the ways out. */
  public CliException cannotFinish(String why) {
    return new CliException(
        ExitCode.FAILED,
        ("%s is the output of a run that was cut short, and this run cannot finish it: %s. Repeat"
                + " that run's command. Or mark its records with 'floe put', and then rename it")
            .formatted(pending, why));
  }

  /** Step 1: where the records go. */
  public OutputStream records() {
    return Objects.requireNonNull(draft).out();
  }

  /** Step 1: takes keys to mark. */
  public void addKeys(PackedKeys newKeys) {
    try {
      keys.add(newKeys);
    } catch (IOException e) {
      throw cannotWrite(file, e);
    }
  }

  /** Step 2. */
  public void seal(PendingRun run) {
    DraftFile records = Objects.requireNonNull(draft);
    try {
      keys.end(run, records.bytes());
      keysFile.keep();
    } catch (IOException e) {
      throw cannotWrite(file, e);
    }
    records.publishAs(pending);
    sealed = run;
  }

  /** Step 3: gives all keys, in batches that are valid only during the call. */
  public void forEachBatch(Consumer<PackedKeys> mark) {
    try {
      // The run that sealed it may have died before its name was on the disk.
      WorkFile.syncFolderOf(pending);
      keys.forEach(Objects.requireNonNull(sealed).keyBits(), mark);
    } catch (IOException e) {
      throw cannotWrite(file, e);
    }
  }

  /** Step 4. */
  public void publish() {
    try {
      if (Files.exists(file, NOFOLLOW_LINKS)) {
        throw new IOException("something else has made it meanwhile");
      }
      Files.move(pending, file);
      sealed = null;
      WorkFile.syncFolderOf(file);
      keysFile.discard();
    } catch (IOException e) {
      throw cannotWrite(file, e);
    }
  }

  @Override
  public void close() {
    try (keysFile) {
      if (draft != null) {
        draft.close();
      }
    } catch (IOException e) {
      throw cannotWrite(file, e);
    }
  }
}
