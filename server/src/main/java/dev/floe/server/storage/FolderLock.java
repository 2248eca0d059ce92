package dev.floe.server.storage;

import static java.nio.file.StandardOpenOption.CREATE;
import static java.nio.file.StandardOpenOption.WRITE;

import java.io.Closeable;
import java.io.IOException;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import org.jspecify.annotations.Nullable;

/**
 * Keeps other processes out of a folder that is written, and writers out of one that is read. The
 * system lifts it when the process ends.
 */
final class FolderLock implements Closeable {
  static final String NAME = "lock";

  /**
   * POSIX drops a process's lock when it closes any descriptor of the file, so a second server in
   * this JVM has to be turned away before it opens one.
   */
  private static final Set<Path> HELD = ConcurrentHashMap.newKeySet();

  private final Path file;
  private final FileChannel channel;
  private boolean removeOnClose;

  private FolderLock(Path file, FileChannel channel, boolean created) {
    this.file = file;
    this.channel = channel;
    this.removeOnClose = created;
  }

  static FolderLock forWriting(Path folder) throws IOException {
    return acquire(folder, false);
  }

  /** Null if the folder has no lock file, as a copy may have none. Then nobody is writing to it. */
  static @Nullable FolderLock forReading(Path folder) throws IOException {
    return Files.notExists(folder.resolve(NAME)) ? null : acquire(folder, true);
  }

  private static FolderLock acquire(Path folder, boolean shared) throws IOException {
    Path file = folder.toRealPath().resolve(NAME);
    if (!HELD.add(file)) {
      throw inUse(folder);
    }
    FileChannel channel = null;
    try {
      boolean created = Files.notExists(file);
      channel = shared ? FileChannel.open(file) : FileChannel.open(file, CREATE, WRITE);
      // If the file is gone, we have locked one that its holder removed as it gave up.
      if (channel.tryLock(0, Long.MAX_VALUE, shared) == null || Files.notExists(file)) {
        throw inUse(folder);
      }
      return new FolderLock(file, channel, created && !shared);
    } catch (IOException e) {
      if (channel != null) {
        channel.close();
      }
      HELD.remove(file);
      throw e;
    }
  }

  /** Until this is called, closing leaves the folder without a lock file if it had none. */
  void keepFile() {
    removeOnClose = false;
  }

  @Override
  public void close() throws IOException {
    if (channel.isOpen()) {
      try (channel) {
        if (removeOnClose) {
          Files.deleteIfExists(file);
        }
      } finally {
        HELD.remove(file);
      }
    }
  }

  private static StorageException inUse(Path folder) {
    return new StorageException(
        ("the data folder %s is in use by another floe process, a server or a command with"
                + " --data-dir; let it end or choose another folder, or to share sets, run one 'floe serve'"
                + " and use --server")
            .formatted(folder),
        null);
  }
}
