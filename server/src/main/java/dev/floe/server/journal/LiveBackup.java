package dev.floe.server.journal;

import dev.floe.server.catalog.Catalog;
import dev.floe.server.catalog.HostedSet;
import dev.floe.server.catalog.SetDescription;
import dev.floe.server.catalog.TaskQueue;
import dev.floe.server.keys.KeyBatch;
import dev.floe.server.keys.Op;
import dev.floe.server.storage.BackupFile;
import dev.floe.server.storage.RecordWriter;
import dev.floe.server.table.ValueSpec;
import java.io.IOException;
import java.io.OutputStream;
import java.nio.ByteBuffer;
import java.util.Optional;

/**
 * Backs up a server's sets while writes go on.
 *
 * <p>It reads them as a snapshot does, but no log follows to make them right. So each set starts
 * empty and counts the keys that are met. An id set keeps just the ids that it had at the start,
 * which are dense. A set that is cleared or dropped meanwhile ends up so. Kept answers are left
 * out, since they belong to the old sets' ids.
 */
final class LiveBackup {
  private static final int FILTER_KEYS = 1 << 12;

  private final SetReader reader;

  LiveBackup(Catalog catalog, TaskQueue tasks, Runnable checkpoint) {
    this.reader = new SetReader(catalog, tasks, checkpoint);
  }

  void writeTo(OutputStream out) throws IOException {
    BackupFile.write(
        out,
        writer -> {
          for (SetDescription set : reader.call(reader.catalog()::describeAll)) {
            write(writer, set);
          }
        });
  }

  private void write(RecordWriter writer, SetDescription set) throws IOException {
    Records.writeSet(writer, set, 0);
    if (reader.read(set, (generation, entries) -> writePortion(writer, set, generation, entries))) {
      return;
    }
    Records.writeDrop(writer, set.id());
    Optional<SetDescription> successor =
        reader.call(
            () -> Optional.ofNullable(reader.catalog().find(set.name())).map(HostedSet::describe));
    if (successor.isPresent()) {
      Records.writeSet(writer, successor.get(), 0); // As it was when it got its id.
    }
  }

  private static void writePortion(
      RecordWriter writer, SetDescription set, long generation, KeyBatch entries)
      throws IOException {
    ValueSpec values = set.definition().table().values();
    if (values == null || values.kind() != ValueSpec.Kind.ID) {
      writePuts(writer, set, generation, entries);
      return;
    }
    for (int from = 0; from < entries.count(); from += FILTER_KEYS) {
      KeyBatch part = entries.slice(from, Math.min(FILTER_KEYS, entries.count() - from));
      writePuts(writer, set, generation, idsBelow(set.stats().size(), part, values.bytes()));
    }
  }

  private static void writePuts(
      RecordWriter writer, SetDescription set, long generation, KeyBatch entries)
      throws IOException {
    int valueBytes = set.definition().table().valueBytes();
    Records.writeKeys(
        writer, set.id(), generation, Op.FIND_OR_PUT, entries, valueBytes, entries.count());
  }

  private static KeyBatch idsBelow(long bound, KeyBatch entries, int idBytes) {
    long[] ids = new long[entries.count()];
    entries.highBytes(idBytes).copyTo(ids, 0);
    byte[] below = new byte[ids.length];
    for (int i = 0; i < ids.length; i++) {
      below[i] = (byte) (ids[i] < bound ? 1 : 0);
    }
    int entryBytes = entries.keyBytes();
    ByteBuffer kept = ByteBuffer.allocate((ids.length + 1) * entryBytes + Long.BYTES);
    entries.copyIf(below, 0, (byte) 1, kept);
    return KeyBatch.packed(kept.array(), kept.position() / entryBytes, entryBytes);
  }
}
