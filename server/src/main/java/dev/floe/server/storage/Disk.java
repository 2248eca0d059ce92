package dev.floe.server.storage;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.channels.FileChannel;
import java.nio.file.Path;

/** The calls on which durability rests, so that tests can stall them or make them fail. */
public interface Disk {
  Disk REAL = new Disk() {};

  /** Writes all of {@code bytes}. */
  default void write(Path file, FileChannel channel, ByteBuffer bytes, long offset)
      throws IOException {
    for (long next = offset; bytes.hasRemaining(); ) {
      next += channel.write(bytes, next);
    }
  }

  /** Returns once the file's contents and length, or the folder's entries, are on the disk. */
  default void sync(Path file, FileChannel channel) throws IOException {
    channel.force(false);
  }

  /** What this user can still write there. A file system that does not tell has room for all. */
  default long freeBytes(Path folder) {
    long free = folder.toFile().getUsableSpace();
    return free > 0 || folder.toFile().getTotalSpace() > 0 ? Math.min(free, 1L << 60) : 1L << 60;
  }
}
