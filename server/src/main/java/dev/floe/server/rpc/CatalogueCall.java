package dev.floe.server.rpc;

import com.google.protobuf.Message;
import com.google.protobuf.Parser;
import io.grpc.ServerCall;
import io.grpc.StatusException;
import java.io.InputStream;
import java.util.concurrent.CompletionStage;

/** A call about sets or the server, whose messages are small and left to the generated code. */
final class CatalogueCall<Q extends Message> extends Call<InputStream, InputStream> {
  @FunctionalInterface
  interface Work<Q> {
    CompletionStage<? extends Message> start(Q request) throws StatusException;
  }

  private final Parser<Q> parser;
  private final Work<Q> work;

  CatalogueCall(
      ServerCall<InputStream, InputStream> grpc, Pass pass, Parser<Q> parser, Work<Q> work) {
    super(grpc, pass);
    this.parser = parser;
    this.work = work;
  }

  @Override
  void receive(InputStream message, int chargedBytes) {
    account.release(chargedBytes);
    try {
      await(
          work.start(Messages.parse(parser, message)),
          (response, failure) -> {
            if (failure != null) {
              fail(failure);
            } else {
              send(Answer.of(response), response.getSerializedSize());
              succeed();
            }
          });
    } catch (StatusException | RuntimeException e) {
      fail(e);
    }
  }
}
