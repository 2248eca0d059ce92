package dev.floe.server.rpc.wire;

import dev.floe.server.keys.KeyBatch;
import dev.floe.v1.RequestId;
import org.jspecify.annotations.Nullable;

/**
 * A Find, Put, FindOrPut or Remove request, however it came. Its keys and values are valid while
 * its {@link MessageBytes} are open.
 *
 * @param widestKeyBits the bits that the largest key needs
 * @param extraBytes the memory that the keys and values take besides the message
 * @param values one for each key; null if the message has no such field
 */
public record KeyRequest(
    Rpc rpc,
    String setName,
    long setId,
    @Nullable RequestId requestId,
    Form form,
    KeyBatch keys,
    int widestKeyBits,
    int extraBytes,
    @Nullable KeyBatch values,
    int widestValueBits,
    boolean replace) {
  /** Which field of the message held the keys. */
  public enum Form {
    VALUES,
    PACKED,
    TEXTS
  }
}
