package dev.floe.server.journal;

import com.google.common.util.concurrent.Uninterruptibles;
import dev.floe.server.catalog.Catalog;
import dev.floe.server.catalog.TaskQueue;
import dev.floe.server.limits.Heap;
import dev.floe.server.limits.RefusedException;
import dev.floe.server.table.ExportCursor;
import java.io.IOException;
import java.io.OutputStream;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.LinkedBlockingQueue;

/**
 * A {@link LiveBackup} for a reader that must not block. A thread of its own keeps one piece ahead
 * of the reader, so a stalled reader holds up that thread alone. It must be closed.
 */
public final class BackupStream implements AutoCloseable {
  /** A portion, the writer's buffer, and the pieces that are on their way. */
  public static final int HEAP_BYTES = 3 * ExportCursor.PORTION_BYTES;

  /** The read that waits, and at most one more that {@link #close} adds to end a wait. */
  private final BlockingQueue<CompletableFuture<byte[]>> reads = new LinkedBlockingQueue<>(2);

  /** After so many portions with nothing to show, the reader is told that the work goes on. */
  private static final int QUIET_PORTIONS = 16;

  private static final byte[] NOTHING = {};

  private volatile boolean closed;
  private volatile boolean finished;
  private int quietPortions;

  private BackupStream() {}

  /** {@code onEnd} is run once the backup has let go of the sets, before the reader is told. */
  public static BackupStream start(Catalog catalog, TaskQueue tasks, Runnable onEnd) {
    BackupStream stream = new BackupStream();
    LiveBackup backup = new LiveBackup(catalog, tasks, stream::beforePortion);
    Thread thread = new Thread(() -> stream.run(backup, onEnd), "floe-backup");
    thread.setDaemon(true);
    thread.start();
    return stream;
  }

  /** The next piece, of up to 256 KiB, which may be empty. One read at a time. */
  public CompletableFuture<byte[]> next() {
    CompletableFuture<byte[]> read = new CompletableFuture<>();
    reads.add(read);
    return read;
  }

  /** Whether all pieces have been read. */
  public boolean finished() {
    return finished;
  }

  /** For the reader to call, at any time and as often as it likes. */
  @Override
  public void close() {
    if (!closed) {
      closed = true;
      reads.add(new CompletableFuture<>());
    }
  }

  private void run(LiveBackup backup, Runnable onEnd) {
    try {
      try {
        backup.writeTo(new Pieces());
      } finally {
        onEnd.run();
      }
      CompletableFuture<byte[]> last = awaitRead();
      finished = true;
      last.complete(NOTHING);
    } catch (IOException | RuntimeException | Error e) {
      awaitRead().completeExceptionally(e);
    }
  }

  private CompletableFuture<byte[]> awaitRead() {
    return closed && reads.isEmpty()
        ? new CompletableFuture<>()
        : Uninterruptibles.takeUninterruptibly(reads);
  }

  /** A large table with few keys would keep the reader waiting until it gave up. */
  private void beforePortion() {
    if (++quietPortions > QUIET_PORTIONS) {
      hand(NOTHING);
    }
    checkOpen();
  }

  private void hand(byte[] piece) {
    quietPortions = 0;
    awaitRead().complete(piece);
  }

  private void checkOpen() {
    RefusedException.checkNotAbandoned(() -> closed);
  }

  private final class Pieces extends OutputStream {
    @Override
    public void write(int oneByte) {
      write(new byte[] {(byte) oneByte}, 0, 1);
    }

    @Override
    public void write(byte[] bytes, int offset, int length) {
      byte[] piece = Heap.allocate(length);
      System.arraycopy(bytes, offset, piece, 0, length);
      hand(piece);
      checkOpen();
    }
  }
}
