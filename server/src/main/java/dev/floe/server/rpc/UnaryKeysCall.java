package dev.floe.server.rpc;

import dev.floe.server.sets.Caller;
import dev.floe.server.sets.Request;
import io.grpc.ServerCall;
import java.io.InputStream;
import java.util.concurrent.CompletableFuture;

/** Find, Put, FindOrPut or Remove. */
final class UnaryKeysCall extends KeysCall {
  private final Caller caller;

  UnaryKeysCall(Rpc rpc, ServerCall<InputStream, InputStream> grpc, Pass pass, Caller caller) {
    super(rpc, grpc, pass);
    this.caller = caller;
  }

  @Override
  CompletableFuture<byte[]> submit(Request request) {
    return caller.submit(request);
  }

  @Override
  void answer(KeyRequest request, byte[] outcomes) {
    send(Answers.unary(request, outcomes));
    succeed();
  }

  @Override
  void reject(Throwable failure) {
    fail(failure);
  }
}
