package dev.floe.server.rpc.call;

import com.google.protobuf.Message;
import dev.floe.server.rpc.budget.CallAccount.Charge;
import dev.floe.server.rpc.budget.CallBudget;
import dev.floe.server.rpc.wire.EncodedResponse;
import dev.floe.server.rpc.wire.HeapClaim;
import io.grpc.MethodDescriptor;
import io.grpc.ServerCall;
import io.grpc.StatusException;
import java.io.InputStream;
import java.util.concurrent.CompletionStage;
import java.util.function.BooleanSupplier;
import java.util.function.Consumer;

/** A call about sets or the server, whose messages are small and left to the generated code. */
final class CatalogCall<Q> extends Call {
  /** Work adds to the claim what its answer will take, if that can be much. */
  record Context(BooleanSupplier abandoned, HeapClaim heap, Consumer<String> audit) {}

  @FunctionalInterface
  interface Work<Q> {
    CompletionStage<? extends Message> start(Q request, Context call) throws StatusException;
  }

  private final MethodDescriptor<Q, ?> method;
  private final Work<Q> work;

  CatalogCall(
      ServerCall<InputStream, InputStream> grpc,
      Admission admission,
      MethodDescriptor<Q, ?> method,
      Work<Q> work) {
    super(grpc, admission);
    this.method = method;
    this.work = work;
  }

  @Override
  void receive(InputStream message, Charge charge) throws StatusException {
    CompletionStage<? extends Message> started;
    try {
      started =
          work.start(
              parse(method.getRequestMarshaller(), message),
              new Context(this::isAbandoned, charge, this::audit));
    } catch (StatusException | RuntimeException e) {
      charge.release();
      throw e;
    }
    await(
        started,
        (response, failure) -> {
          charge.release();
          if (failure != null) {
            fail(failure);
          } else {
            answer(EncodedResponse.of(response), charge);
          }
        });
  }

  private void answer(EncodedResponse answer, Charge charge) {
    try {
      // Only a list of sets is this long, and it can still be refused, having changed nothing.
      if (answer.available() > CallBudget.CALL_BYTES) {
        charge.claim(answer.available());
        charge.release(); // From here on it counts as unread.
      }
      send(answer);
      succeed();
    } catch (StatusException e) {
      fail(e);
    }
  }
}
