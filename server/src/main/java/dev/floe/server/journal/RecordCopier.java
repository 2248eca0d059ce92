package dev.floe.server.journal;

import dev.floe.server.catalog.SetDefinition;
import dev.floe.server.keys.KeyBatch;
import dev.floe.server.keys.Op;
import dev.floe.server.storage.Log;
import dev.floe.server.storage.RecordWriter;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.ByteBuffer;
import java.util.function.LongUnaryOperator;
import java.util.function.UnaryOperator;

/**
 * Writes the records of sets again, in today's format, and leaves out the kept answers. A failure
 * to write is thrown as an {@link UncheckedIOException}.
 *
 * @param ids gives a set's id in the copy, or 0 to leave the set out
 */
record RecordCopier(
    RecordWriter writer, LongUnaryOperator ids, UnaryOperator<SetDefinition> definitions)
    implements Records.Handler {
  @Override
  public void set(String name, long id, SetDefinition definition, long size) {
    long newId = ids.applyAsLong(id);
    copy(newId, out -> SetRecord.write(out, name, newId, definitions.apply(definition), size));
  }

  @Override
  public void drop(long setId) {
    long newId = ids.applyAsLong(setId);
    copy(newId, out -> Records.writeDrop(out, newId));
  }

  @Override
  public void resized(long setId, long generation, long capacity) {
    long newId = ids.applyAsLong(setId);
    copy(newId, out -> Records.writeResized(out, newId, generation, capacity));
  }

  @Override
  public void aged(long setId, long generation) {
    long newId = ids.applyAsLong(setId);
    copy(newId, out -> Records.writeAged(out, newId, generation));
  }

  @Override
  public void keys(
      long setId,
      long generation,
      Op op,
      int keyBytes,
      int valueBytes,
      ByteBuffer packed,
      int sizeChange) {
    long newId = ids.applyAsLong(setId);
    int entryBytes = keyBytes + valueBytes;
    KeyBatch entries =
        KeyBatch.of(
            packed.remaining() / entryBytes,
            entryBytes,
            (from, count, target) ->
                target.put(packed.slice(from * entryBytes, count * entryBytes)));
    copy(
        newId,
        out -> Records.writeKeys(out, newId, generation, op, entries, valueBytes, sizeChange));
  }

  private void copy(long newId, Log.Entry record) {
    try {
      if (newId != 0) {
        record.writeTo(writer);
      }
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }
}
