package dev.floe.cli.command.keys;

import dev.floe.cli.console.CliException;
import dev.floe.cli.console.ExitCode;
import dev.floe.cli.input.BatchSink.Header;
import dev.floe.cli.input.InputBatch;
import dev.floe.cli.output.ByteBuilder;
import dev.floe.cli.output.NumberColumn;
import dev.floe.cli.output.SpoolFile;
import dev.floe.client.FloeException;
import dev.floe.client.FloeSet;
import dev.floe.client.Outcome;
import dev.floe.client.Outcomes;
import dev.floe.client.PackedKeys;
import java.nio.ByteBuffer;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CompletionException;
import org.jspecify.annotations.Nullable;

/**
 * Keeps the first record of each key in a file, until the set has the final counts.
 *
 * <p>The file is a row of blocks. A block has the sizes of its two parts, then its records' keys,
 * packed as the set takes them, and then an entry for each record: a tag with its length and kind,
 * and all of its output but the count.
 */
final class FirstRecords implements RecordSink {
  /** The count of a header or a comment, which is printed as it is. */
  static final long NO_COUNT = 0;

  /** A block ends with the batch that takes it past this. */
  private static final int BLOCK_BYTES = 1 << 19;

  private static final int SIZES_BYTES = 2 * Integer.BYTES;

  // The low bits of a tag.
  private static final int KIND_BITS = 2;
  private static final int KEYED = 0;
  private static final int KEYLESS = 1;
  private static final int VERBATIM = 2;

  /** Takes the records in the order in which they were first seen. */
  interface Visitor {
    /** Takes the text at {@code [start, end)}, which lies at {@code position} in the file. */
    void visit(long count, byte[] bytes, int start, int end, long position);
  }

  /**
   * A block that was read back to the start of an array, with the question for its counts under
   * way.
   */
  private record Block(
      long position, ByteBuffer bytes, @Nullable CompletableFuture<Outcomes> counts) {}

  private final SpoolFile file;
  private final NumberColumn column;
  private final ByteBuilder keys = new ByteBuilder();
  private final ByteBuilder entries = new ByteBuilder();
  private int keyBytes;

  FirstRecords(SpoolFile file, NumberColumn column) {
    this.file = file;
    this.column = column;
  }

  @Override
  public String remedyForOtherHeader() {
    return "give all files the same columns first";
  }

  @Override
  public void check(Header header) {
    column.check(header);
  }

  @Override
  public void header(Header header) {
    int tagAt = entries.reserveInt();
    column.addHeader(entries, header);
    setTag(tagAt, VERBATIM);
  }

  @Override
  public void batch(InputBatch batch, Verdicts verdicts) {
    if (batch.keyCount() > 0) {
      keyBytes = batch.keys().keyBytes();
      keys.add(verdicts.select(batch.keys(), Outcome.PUT).toByteArray());
    }
    char delimiter = batch.delimiter();
    batch.forEach(
        (key, bytes, start, end) -> {
          if (key == InputBatch.COMMENT) {
            int tagAt = entries.reserveInt();
            entries.add(bytes, start, end);
            setTag(tagAt, VERBATIM);
          } else if (key == InputBatch.NO_KEY || verdicts.is(key, Outcome.PUT)) {
            int tagAt = entries.reserveInt();
            column.addRest(entries, delimiter, bytes, start, end);
            setTag(tagAt, key == InputBatch.NO_KEY ? KEYLESS : KEYED);
          }
        });
    if (keys.size() + entries.size() >= BLOCK_BYTES) {
      endBlock();
    }
  }

  private void setTag(int tagAt, int kind) {
    entries.setInt(tagAt, (entries.size() - tagAt - Integer.BYTES) << KIND_BITS | kind);
  }

  private void endBlock() {
    if (entries.size() > 0) {
      file.append(
          ByteBuffer.allocate(SIZES_BYTES).putInt(keys.size()).putInt(entries.size()).flip());
      file.append(keys.drain());
      file.append(entries.drain());
    }
  }

  /** Once all input is read. The set looks up each block's keys while the one before is visited. */
  void replay(FloeSet counts, Visitor visitor) {
    endBlock();
    ByteBuffer spare = ByteBuffer.allocate(0);
    Block block = readBlock(0, counts, ByteBuffer.allocate(0));
    while (block != null) {
      Block next = readBlock(block.position() + block.bytes().limit(), counts, spare);
      visit(block, visitor);
      spare = block.bytes();
      block = next;
    }
  }

  /** Reads a text again that a {@link Visitor} was given. See {@link SpoolFile#read}. */
  ByteBuffer read(long position, int length, ByteBuffer reused) {
    return file.read(position, length, reused);
  }

  /** Null at the file's end. The block's bytes are left at its first entry. */
  @SuppressWarnings("ByteBufferBackingArray") // See Block.
  private @Nullable Block readBlock(long position, FloeSet counts, ByteBuffer reused) {
    if (position == file.size()) {
      return null;
    }
    ByteBuffer sizes = file.read(position, SIZES_BYTES, reused);
    int keysBytes = sizes.getInt();
    int entriesBytes = sizes.getInt();
    ByteBuffer bytes = file.read(position + SIZES_BYTES, keysBytes + entriesBytes, reused);
    return new Block(
        position + SIZES_BYTES,
        bytes.position(keysBytes),
        keysBytes == 0
            ? null
            : counts.values().findAsync(PackedKeys.wrap(bytes.array(), 0, keysBytes, keyBytes)));
  }

  @SuppressWarnings("ByteBufferBackingArray") // See Block.
  private static void visit(Block block, Visitor visitor) {
    long[] counts = block.counts() == null ? new long[0] : await(block.counts());
    ByteBuffer bytes = block.bytes();
    for (int at = bytes.position(), key = 0; at < bytes.limit(); ) {
      int tag = bytes.getInt(at);
      int kind = tag & ((1 << KIND_BITS) - 1);
      long count = kind == KEYED ? counts[key++] : kind == KEYLESS ? 1 : NO_COUNT;
      int start = at + Integer.BYTES;
      at = start + (tag >>> KIND_BITS);
      visitor.visit(count, bytes.array(), start, at, block.position() + start);
    }
  }

  private static long[] await(CompletableFuture<Outcomes> answer) {
    Outcomes found;
    try {
      found = answer.join();
    } catch (CompletionException e) {
      throw e.getCause() instanceof FloeException failure ? failure : e;
    }
    if (found.count(Outcome.FOUND) < found.size()) {
      throw new CliException(ExitCode.FAILED, "somebody has removed keys from the scratch set");
    }
    return found.values();
  }
}
