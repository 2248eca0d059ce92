package dev.floe.cli.output;

import static java.nio.file.LinkOption.NOFOLLOW_LINKS;
import static java.nio.file.StandardCopyOption.ATOMIC_MOVE;
import static java.nio.file.StandardOpenOption.READ;
import static java.nio.file.StandardOpenOption.WRITE;

import java.io.Closeable;
import java.io.IOException;
import java.nio.channels.FileChannel;
import java.nio.channels.OverlappingFileLockException;
import java.nio.file.FileAlreadyExistsException;
import java.nio.file.Files;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.nio.file.attribute.BasicFileAttributes;
import java.util.Objects;

/**
 * A hidden file beside a command's output, which one process has at a time. Its name is the same in
 * every run, so what a killed run leaves is taken over by the next and does not pile up. Unless it
 * is kept, it goes when it is closed or a signal ends the process.
 */
final class WorkFile implements Closeable {
  private final Path path;
  private final FileChannel channel;
  private final Thread onSignal = new Thread(this::closeQuietly, "floe-work-file");

  // Guarded by this.
  private boolean kept;
  private boolean closed;

  private WorkFile(Path path, FileChannel channel) throws IOException {
    this.path = path;
    this.channel = channel;
    this.kept = channel.size() > 0;
  }

  /** Opens the file {@code .NAME.floe-KIND} beside the output. One that has contents is kept. */
  static WorkFile lock(Path output, String kind) throws IOException {
    Path path = pathOf(output, kind);
    try {
      Files.createFile(path);
    } catch (FileAlreadyExistsException e) {
      // Another run's, which the lock will tell to be alive or not.
    }
    Object before = identity(path);
    FileChannel channel = FileChannel.open(path, READ, WRITE, NOFOLLOW_LINKS);
    try {
      // Its last holder may have renamed it since it was opened here, and then it is their output.
      if (!tryLock(channel) || !Objects.equals(before, identity(path))) {
        throw inUse();
      }
      WorkFile file = new WorkFile(path, channel);
      Runtime.getRuntime().addShutdownHook(file.onSignal);
      return file;
    } catch (IOException | RuntimeException e) {
      channel.close();
      throw e;
    }
  }

  static Path pathOf(Path output, String kind) {
    return output.resolveSibling("." + output.getFileName() + ".floe-" + kind);
  }

  private static boolean tryLock(FileChannel channel) throws IOException {
    try {
      return channel.tryLock() != null;
    } catch (OverlappingFileLockException e) {
      return false;
    }
  }

  private static Object identity(Path path) throws IOException {
    try {
      return Files.readAttributes(path, BasicFileAttributes.class, NOFOLLOW_LINKS).fileKey();
    } catch (NoSuchFileException e) {
      throw inUse();
    }
  }

  private static IOException inUse() {
    return new IOException("another floe process is writing it");
  }

  Path path() {
    return path;
  }

  FileChannel channel() {
    return channel;
  }

  /** Empties it, and no longer keeps it. */
  synchronized void discard() throws IOException {
    kept = false;
    channel.truncate(0);
  }

  /** Has it outlast this process, and a power cut. */
  void keep() throws IOException {
    moveTo(path);
  }

  /** As {@link #keep}, under another name in the same folder. It replaces what has that name. */
  void moveTo(Path target) throws IOException {
    channel.force(true);
    synchronized (this) {
      if (closed) {
        throw new IOException("the run was stopped");
      }
      Files.move(path, target, ATOMIC_MOVE);
      kept = true;
    }
    syncFolderOf(target);
  }

  static void syncFolderOf(Path file) throws IOException {
    try (FileChannel folder = FileChannel.open(file.toAbsolutePath().resolveSibling("."))) {
      folder.force(true);
    }
  }

  @Override
  public void close() throws IOException {
    try (channel) {
      removeUnlessKept();
    }
    try {
      Runtime.getRuntime().removeShutdownHook(onSignal);
    } catch (IllegalStateException e) {
      // The process is ending, and the hook finds nothing left to do.
    }
  }

  /** Once only, and before the lock is lifted, since the name may then be another run's. */
  private synchronized void removeUnlessKept() throws IOException {
    boolean remove = !closed && !kept;
    closed = true;
    if (remove) {
      Files.deleteIfExists(path);
    }
  }

  private void closeQuietly() {
    try {
      removeUnlessKept();
    } catch (IOException e) {
      // The next run takes the file over.
    }
  }
}
