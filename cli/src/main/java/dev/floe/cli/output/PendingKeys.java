package dev.floe.cli.output;

import static java.nio.ByteOrder.LITTLE_ENDIAN;
import static java.nio.charset.StandardCharsets.US_ASCII;

import dev.floe.client.PackedKeys;
import java.io.EOFException;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.channels.FileChannel;
import java.util.function.Consumer;
import java.util.function.ObjIntConsumer;
import java.util.zip.CRC32C;
import org.jspecify.annotations.Nullable;

/**
 * The keys that are still to be marked for a {@link PendingOutput}. The records would give them
 * too, but only by reading them again, and with other options than their input needed.
 *
 * <p>Version 1 of the file, which later releases must go on reading, is little-endian:
 *
 * <pre>
 * file = key* runDigest:u64 setId:u64 chosen:u64 outputBytes:u64 keyBits:u16 text:u8
 *        magic:8 version:u8 crc32c:u32
 * </pre>
 *
 * A key has the fewest bytes that hold keyBits. The magic is "FLOEKEYS", and the checksum covers
 * all before it.
 */
final class PendingKeys {
  private static final long MAGIC =
      ByteBuffer.wrap("FLOEKEYS".getBytes(US_ASCII)).order(LITTLE_ENDIAN).getLong();
  private static final byte VERSION = 1;
  private static final int TRAILER_BYTES = 48;
  private static final int BATCH_KEYS = 1 << 16;

  private final FileChannel file;
  private final CRC32C written = new CRC32C();

  PendingKeys(FileChannel file) {
    this.file = file;
  }

  void add(PackedKeys keys) throws IOException {
    write(ByteBuffer.wrap(keys.toByteArray()));
  }

  void end(PendingRun run, long outputBytes) throws IOException {
    ByteBuffer trailer = ByteBuffer.allocate(TRAILER_BYTES).order(LITTLE_ENDIAN);
    trailer.putLong(run.digest()).putLong(run.setId()).putLong(run.chosen()).putLong(outputBytes);
    trailer.putShort((short) run.keyBits()).put((byte) (run.text() ? 1 : 0));
    write(trailer.putLong(MAGIC).put(VERSION).flip());
    write(trailer.clear().putInt((int) written.getValue()).flip());
  }

  private void write(ByteBuffer bytes) throws IOException {
    written.update(bytes.duplicate());
    while (bytes.hasRemaining()) {
      file.write(bytes);
    }
  }

  /** Checks all of an earlier run's file. Null unless it is whole, and for an output this long. */
  @Nullable PendingRun verify(long outputBytes) throws IOException {
    long size = file.size();
    if (size < TRAILER_BYTES) {
      return null;
    }
    CRC32C crc = new CRC32C();
    read(size - Integer.BYTES, 1 << 20, (piece, length) -> crc.update(piece, 0, length));
    ByteBuffer in = readAt(size - TRAILER_BYTES, ByteBuffer.allocate(TRAILER_BYTES));
    long digest = in.order(LITTLE_ENDIAN).getLong();
    long setId = in.getLong();
    long chosen = in.getLong();
    boolean sameOutput = in.getLong() == outputBytes;
    PendingRun run = new PendingRun(digest, setId, chosen, in.getShort(), in.get() != 0);
    return sameOutput
            && in.getLong() == MAGIC
            && in.get() == VERSION
            && in.getInt() == (int) crc.getValue()
        ? run
        : null;
  }

  /** Each batch is valid only during its call. */
  void forEach(int keyBits, Consumer<PackedKeys> action) throws IOException {
    int keyBytes = (keyBits + Byte.SIZE - 1) / Byte.SIZE;
    read(
        file.size() - TRAILER_BYTES,
        BATCH_KEYS * keyBytes,
        (piece, length) -> action.accept(PackedKeys.wrap(piece, 0, length, keyBytes)));
  }

  private void read(long end, int pieceBytes, ObjIntConsumer<byte[]> action) throws IOException {
    byte[] piece = new byte[pieceBytes];
    for (long at = 0; at < end; at += pieceBytes) {
      int length = (int) Math.min(pieceBytes, end - at);
      readAt(at, ByteBuffer.wrap(piece, 0, length));
      action.accept(piece, length);
    }
  }

  private ByteBuffer readAt(long offset, ByteBuffer into) throws IOException {
    while (into.hasRemaining()) {
      if (file.read(into, offset + into.position()) < 0) {
        throw new EOFException("its keys were cut short meanwhile");
      }
    }
    return into.flip();
  }
}
