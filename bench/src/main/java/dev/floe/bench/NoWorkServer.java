package dev.floe.bench;

import com.google.protobuf.UnsafeByteOperations;
import dev.floe.v1.FindOrPutRequest;
import dev.floe.v1.FindOrPutResponse;
import dev.floe.v1.Outcomes;
import dev.floe.v1.SetServiceGrpc;
import io.grpc.netty.shaded.io.grpc.netty.NettyServerBuilder;
import io.grpc.stub.StreamObserver;
import java.io.IOException;
import java.net.InetAddress;
import java.net.InetSocketAddress;

/** A peer: stock grpc-java with Floe's messages, which answers a byte a key and does nothing. */
final class NoWorkServer extends SetServiceGrpc.SetServiceImplBase {
  private static final String READY = "listening";

  private NoWorkServer() {}

  static Child start(Run run) throws IOException, InterruptedException {
    int port = Child.freePort();
    return Child.server(run, Child.java(NoWorkServer.class, port), port, READY);
  }

  public static void main(String[] args) throws IOException, InterruptedException {
    var address =
        new InetSocketAddress(InetAddress.getLoopbackAddress(), Integer.parseInt(args[0]));
    var server =
        NettyServerBuilder.forAddress(address).addService(new NoWorkServer()).build().start();
    System.out.println(READY);
    server.awaitTermination();
  }

  @Override
  public void findOrPut(FindOrPutRequest request, StreamObserver<FindOrPutResponse> responses) {
    byte[] answers = new byte[request.getKeys().getPacked().size() / Long.BYTES];
    Outcomes.Builder outcomes =
        Outcomes.newBuilder().setPacked(UnsafeByteOperations.unsafeWrap(answers));
    responses.onNext(FindOrPutResponse.newBuilder().setOutcomes(outcomes).build());
    responses.onCompleted();
  }
}
