package dev.floe.server.storage;

import static java.nio.file.StandardOpenOption.CREATE;
import static java.nio.file.StandardOpenOption.WRITE;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.SplittableRandom;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * A disk with room that no other program can take: a file that is cut short, a little at a time,
 * when the room is needed. So a server can still start, and drop a set, when something else has
 * filled the disk.
 */
final class ReserveFile implements Disk {
  private static final Logger LOG = LoggerFactory.getLogger(ReserveFile.class);
  private static final int BYTES = 1 << 20;
  private static final int STEP_BYTES = 32 << 10;

  private final Path folder;
  private final Path file;
  private final Disk disk;
  private volatile long heldBytes;

  ReserveFile(Path folder, Disk disk) {
    this.folder = folder;
    this.file = folder.resolve("reserve");
    this.disk = disk;
  }

  /** Takes the file over, and makes it whole if there is ample room. */
  synchronized void keep() {
    if (file.toFile().length() < BYTES && disk.freeBytes(folder) >= 3L * BYTES) {
      byte[] noise = new byte[BYTES]; // Zeros would take no room on a disk that compresses.
      new SplittableRandom().nextBytes(noise);
      try {
        Files.write(file, noise, CREATE, WRITE);
      } catch (IOException e) {
        LOG.debug("Could not write {}", file, e);
      }
    }
    heldBytes = file.toFile().length();
  }

  /** Gives up room if the disk has too little for this many bytes. Returns whether it did. */
  synchronized boolean spend(int bytes) throws IOException {
    if (heldBytes == 0 || disk.freeBytes(folder) >= bytes + STEP_BYTES) {
      return false;
    }
    heldBytes = Math.max(0, heldBytes - bytes - STEP_BYTES);
    try (FileChannel channel = FileChannel.open(file, WRITE)) {
      channel.truncate(heldBytes);
    }
    return true;
  }

  /**
   * Unlike a failed sync, a write that found no room can safely be made again. It is, once, even if
   * nothing is spent, since somebody else may have made room meanwhile.
   */
  @Override
  public void write(Path target, FileChannel channel, ByteBuffer bytes, long offset)
      throws IOException {
    boolean lastChance = false;
    while (true) {
      try {
        disk.write(target, channel, bytes.duplicate(), offset);
        return;
      } catch (IOException e) {
        boolean spent = spend(bytes.remaining());
        if (!spent && lastChance) {
          throw e;
        }
        lastChance = !spent;
      }
    }
  }

  @Override
  public void sync(Path target, FileChannel channel) throws IOException {
    disk.sync(target, channel);
  }

  @Override
  public long freeBytes(Path target) {
    return disk.freeBytes(target) + heldBytes;
  }
}
