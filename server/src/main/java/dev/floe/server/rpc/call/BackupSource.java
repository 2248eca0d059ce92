package dev.floe.server.rpc.call;

import dev.floe.server.journal.BackupStream;
import dev.floe.server.rpc.wire.EncodedResponse;
import dev.floe.server.rpc.wire.ResponseEncoder;
import java.util.concurrent.CompletionStage;
import org.jspecify.annotations.Nullable;

/** The messages of a Backup. */
final class BackupSource implements ReadingCall.Source {
  private final BackupStream backup;

  /** Read but not sent. */
  private byte @Nullable [] piece;

  BackupSource(BackupStream backup) {
    this.backup = backup;
  }

  @Override
  public @Nullable EncodedResponse poll() {
    if (piece == null) {
      return null;
    }
    EncodedResponse message = ResponseEncoder.backedUp(piece);
    piece = null;
    return message;
  }

  @Override
  public boolean finished() {
    return backup.finished();
  }

  @Override
  public CompletionStage<?> read() {
    return backup.next().thenAccept(next -> piece = next);
  }

  @Override
  public void close() {
    backup.close();
  }
}
