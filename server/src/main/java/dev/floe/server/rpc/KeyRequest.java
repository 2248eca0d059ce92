package dev.floe.server.rpc;

import dev.floe.v1.RequestId;
import org.jspecify.annotations.Nullable;

/**
 * A Find, Put, FindOrPut or Remove request, however it came. Its keys are valid while its {@link
 * Payload} is open.
 */
record KeyRequest(
    Rpc rpc, String setName, long setId, KeysField.Parsed keys, @Nullable RequestId requestId) {}
