package dev.floe.server.rpc.call;

import dev.floe.server.coalescer.Request;
import dev.floe.server.keys.Batch;
import dev.floe.server.rpc.budget.CallAccount.Charge;
import dev.floe.server.rpc.wire.KeyRequest;
import dev.floe.server.rpc.wire.ResponseEncoder;
import dev.floe.server.rpc.wire.Rpc;
import dev.floe.server.sets.SetStore;
import io.grpc.ServerCall;
import java.io.InputStream;
import java.util.concurrent.CompletableFuture;

/** Find, Put, FindOrPut or Remove. */
final class UnaryKeysCall extends KeysCall {

  UnaryKeysCall(
      Rpc rpc, ServerCall<InputStream, InputStream> grpc, Admission admission, SetStore sets) {
    super(rpc, grpc, admission, sets);
  }

  @Override
  CompletableFuture<Batch> submit(Request request, Charge charge) {
    return sets.coalescer().submit(admission.connection().caller(), request, charge);
  }

  @Override
  void answer(KeyRequest request, Batch answered) {
    send(ResponseEncoder.unary(request, answered));
    succeed();
  }

  @Override
  void reject(Throwable failure) {
    fail(failure);
  }
}
