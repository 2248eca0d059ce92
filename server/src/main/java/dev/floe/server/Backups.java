package dev.floe.server;

import dev.floe.server.journal.BackupTools;
import dev.floe.server.storage.BackupFile;
import dev.floe.server.storage.Disk;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.nio.file.Path;
import java.time.Instant;
import java.util.List;
import java.util.function.Consumer;

/**
 * Makes, checks and restores backups with no server. Each method throws an {@link IOException} with
 * a line for the user. A name is what such a line calls the stream.
 */
public final class Backups {
  /** What a backup holds, sorted by name. */
  public record Contents(Instant began, List<Listed> sets) {}

  /** A set. If its keys expire, their number counts some that are gone. */
  public record Listed(String name, long keys, boolean expires, String spec) {}

  /** The backup cannot be read, or is cut, damaged or too new. */
  public static final class BadBackupException extends IOException {
    private BadBackupException(IOException cause) {
      super(cause.getMessage(), cause);
    }
  }

  private Backups() {}

  /** Backs up a folder that no server has open. {@code tornTail} is told of one, in words. */
  public static void ofFolder(Path dataDir, OutputStream out, Consumer<String> tornTail)
      throws IOException {
    BackupTools.backUp(dataDir, out, tornTail);
  }

  public static Contents check(InputStream in, Path name) throws BadBackupException {
    try {
      return describe(BackupTools.check(in, name));
    } catch (BackupFile.UnreadableException e) {
      throw new BadBackupException(e);
    }
  }

  /** Fills a folder that is missing or empty, or else leaves it so. */
  public static Contents restore(InputStream in, Path name, Path dataDir) throws IOException {
    try {
      return describe(BackupTools.restore(in, name, dataDir, Disk.REAL));
    } catch (BackupFile.UnreadableException e) {
      throw new BadBackupException(e);
    }
  }

  private static Contents describe(BackupTools.Inventory backup) {
    return new Contents(
        backup.began(),
        backup.sets().stream()
            .map(
                set ->
                    new Listed(
                        set.name(),
                        set.keys(),
                        set.definition().expiry() != null,
                        set.definition().inWords()))
            .toList());
  }
}
