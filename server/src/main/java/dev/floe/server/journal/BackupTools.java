package dev.floe.server.journal;

import dev.floe.server.catalog.SetDefinition;
import dev.floe.server.storage.BackupFile;
import dev.floe.server.storage.DataFolder;
import dev.floe.server.storage.Disk;
import dev.floe.server.storage.RecordVisitor;
import dev.floe.server.storage.RestoredFolder;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.io.UncheckedIOException;
import java.nio.file.Path;
import java.security.SecureRandom;
import java.time.Instant;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Consumer;
import java.util.function.LongUnaryOperator;
import java.util.function.UnaryOperator;

/**
 * What is done with backups where no server runs. Each only copies records and makes no table, so
 * its memory does not depend on the number of keys.
 */
public final class BackupTools {
  /** What a backup holds, sorted by name. */
  public record Inventory(Instant began, List<Item> sets) {}

  /** A set, with its keys. If they expire, that number counts some that are gone. */
  public record Item(String name, long keys, SetDefinition definition) {}

  private BackupTools() {}

  /**
   * Backs up a folder that no server has open, and leaves it as it is. The backup has the whole
   * history of each set that is alive.
   *
   * @param tornTail is told what a crash has left unfinished, if anything
   */
  public static void backUp(Path dataDir, OutputStream out, Consumer<String> tornTail)
      throws IOException {
    try (DataFolder folder = DataFolder.lockForReading(dataDir, Disk.REAL)) {
      RecoveryScan scan = new RecoveryScan(null);
      folder.replay(scan);
      if (folder.state().empty()) {
        throw new IOException(dataDir + " is no data folder: it has none of Floe's files");
      }
      String torn = folder.state().tornTail();
      if (torn != null) {
        tornTail.accept(torn);
      }
      BackupFile.write(
          out,
          writer -> {
            Records.Handler copier =
                new RecordCopier(writer, id -> scan.has(id) ? id : 0, UnaryOperator.identity());
            folder.replay(payload -> Records.read(payload, copier));
          });
    } catch (UncheckedIOException e) {
      throw e.getCause();
    }
  }

  /** Reads a whole backup. */
  public static Inventory check(InputStream in, Path name) throws BackupFile.UnreadableException {
    return read(in, name, payload -> {});
  }

  /**
   * Makes a new data folder of a backup. Its sets get new ids, and its shards a new group.
   *
   * @throws BackupFile.UnreadableException if the fault lies with the backup
   */
  public static Inventory restore(InputStream in, Path name, Path dataDir, Disk disk)
      throws IOException {
    List<Inventory> restored = new ArrayList<>();
    try {
      RestoredFolder.write(
          dataDir,
          disk,
          writer -> {
            Records.Handler copier = new RecordCopier(writer, newIds(), SetDefinition::restored);
            restored.add(read(in, name, payload -> Records.read(payload, copier)));
          });
    } catch (UncheckedIOException e) {
      throw e.getCause();
    }
    return restored.get(0);
  }

  /** Shows the visitor only records that make sense. */
  private static Inventory read(InputStream in, Path name, RecordVisitor then)
      throws BackupFile.UnreadableException {
    RecoveryScan scan = new RecoveryScan(null);
    Instant began =
        BackupFile.read(
            in,
            name,
            payload -> {
              scan.visit(payload);
              then.visit(payload.rewind());
            });
    return new Inventory(
        began,
        scan.sets().stream()
            .map(set -> new Item(set.name, set.size(), set.definition))
            .sorted(Comparator.comparing(Item::name))
            .toList());
  }

  /** A backup names two ids for each set at most. */
  private static LongUnaryOperator newIds() {
    SecureRandom random = new SecureRandom();
    Map<Long, Long> byOldId = new HashMap<>();
    return old -> byOldId.computeIfAbsent(old, unused -> random.nextLong() | 1);
  }
}
