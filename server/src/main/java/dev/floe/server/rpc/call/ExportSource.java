package dev.floe.server.rpc.call;

import dev.floe.server.catalog.Export;
import dev.floe.server.keys.KeyBatch;
import dev.floe.server.rpc.wire.EncodedResponse;
import dev.floe.server.rpc.wire.ResponseEncoder;
import dev.floe.server.table.ExportCursor;
import java.util.concurrent.CompletionStage;
import org.jspecify.annotations.Nullable;

/** The messages of an Export. */
final class ExportSource implements ReadingCall.Source {
  /** A portion, and the message that is made from it. */
  static final int HEAP_BYTES = 2 * ExportCursor.PORTION_BYTES;

  /** Half of what the contract allows, so that the tags fit too. */
  private static final int MESSAGE_KEY_BYTES = 512 << 10;

  private final Export export;
  private KeyBatch portion = KeyBatch.of();
  private int sentKeys;

  ExportSource(Export export) {
    this.export = export;
  }

  @Override
  public @Nullable EncodedResponse poll() {
    int count = Math.min(portion.count() - sentKeys, MESSAGE_KEY_BYTES / portion.keyBytes());
    if (count == 0) {
      return null;
    }
    KeyBatch keys = portion.slice(sentKeys, count);
    sentKeys += count;
    return ResponseEncoder.exported(keys, export.valueBytes());
  }

  @Override
  public boolean finished() {
    return export.finished();
  }

  @Override
  public CompletionStage<?> read() {
    sentKeys = 0;
    return export.next().thenAccept(keys -> portion = keys);
  }

  @Override
  public void close() {
    export.close();
  }
}
