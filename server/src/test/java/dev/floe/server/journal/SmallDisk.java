package dev.floe.server.journal;

import dev.floe.server.storage.Disk;
import java.io.File;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.channels.FileChannel;
import java.nio.file.Path;
import java.util.stream.Stream;

/** A disk of a given size that holds one folder, and on which other programs may take room. */
class SmallDisk implements Disk {
  private final Path folder;
  private final long totalBytes;
  private volatile long othersBytes;

  SmallDisk(Path folder, long totalBytes) {
    this.folder = folder;
    this.totalBytes = totalBytes;
  }

  /** Another program takes all room but this much. */
  synchronized void leave(long bytes) {
    othersBytes += freeBytes(folder) - bytes;
  }

  void giveBack() {
    othersBytes = 0;
  }

  @Override
  public long freeBytes(Path unused) {
    long own = Stream.of(folder.toFile().listFiles()).mapToLong(File::length).sum();
    return Math.max(0, totalBytes - othersBytes - own);
  }

  @Override
  public void write(Path file, FileChannel channel, ByteBuffer bytes, long offset)
      throws IOException {
    if (offset + bytes.remaining() - channel.size() > freeBytes(folder)) {
      throw new IOException("No space left on device");
    }
    Disk.super.write(file, channel, bytes, offset);
  }

  @Override
  public void sync(Path file, FileChannel channel) {}
}
