import { ORIGIN_SECRET_VARIABLE } from '../../adapters/edge/forward.ts';
import { CLOUDFRONT_SECRET_VARIABLE } from '../../adapters/lambda/cloudfront.ts';
import {
  CLOUDFRONT_RESOURCES,
  CLOUDFRONT_SECRET,
  CLOUDFRONT_URL,
  cloudFrontParameters,
  reference,
} from './cloudfront.ts';
import { type Deployment, type OutputFile, serverFiles } from './folder.ts';

const ORIGIN_PARAMETER = `  OriginSecret:
    Type: String
    Description: The value of ${ORIGIN_SECRET_VARIABLE}, which anyhttpd build wrote beside this template
    NoEcho: true
    MinLength: 16
`;

function entryOf(buffered: boolean): string {
  const create = buffered ? 'createBufferedHandler' : 'createStreamingHandler';
  return `import { ${create} } from './anyhttpd.mjs';
import site from './anyhttpd-site.mjs';

export const handler = ${create}({ ...site, bucket: process.env.ANYHTTPD_BUCKET ?? site.bucket });
`;
}

function resources(paths: string[]): string {
  const arn = (path: string): string => JSON.stringify(`arn:${reference('AWS::Partition')}:s3:::${path}`);
  return paths.map((path) => `\n                  - !Sub ${arn(path)}`).join('');
}

function templateOf({ bucket, prefix, otherBuckets, origin, cloudFront }: Deployment, buffered: boolean): string {
  const own = reference('Bucket');
  const others = [...otherBuckets].flatMap(([name, keys]) =>
    [...keys].flatMap((key) => (key ? [`${name}/${key}`, `${name}/${key}/*`] : [`${name}/*`])),
  );
  const variables = [
    `ANYHTTPD_BUCKET: !Sub ${JSON.stringify(`s3://${own}/${prefix}`)}`,
    ...(origin ? [`${ORIGIN_SECRET_VARIABLE}: !Ref OriginSecret`] : []),
    ...(cloudFront ? [`${CLOUDFRONT_SECRET_VARIABLE}: ${CLOUDFRONT_SECRET}`] : []),
  ];
  return `AWSTemplateFormatVersion: "2010-09-09"
Transform: AWS::Serverless-2016-10-31
Description: A site that anyhttpd serves from S3

Parameters:
  Bucket:
    Type: String
    Description: The private bucket that anyhttpd publish or sync fills
    AllowedPattern: "[a-z0-9][a-z0-9.-]+"${bucket ? `\n    Default: "${bucket}"` : ''}
${origin ? ORIGIN_PARAMETER : ''}${cloudFront ? cloudFrontParameters(cloudFront) : ''}
Resources:
  Site:
    Type: AWS::Serverless::Function
    Properties:
      CodeUri: function/
      Handler: index.handler
      Runtime: nodejs24.x
      Architectures: [arm64]
      MemorySize: 512
      Timeout: ${buffered ? 30 : 180}
      Role: !GetAtt SiteRole.Arn
      LoggingConfig:
        LogGroup: !Ref SiteLog
      Environment:
        Variables:
          ${variables.join('\n          ')}
      FunctionUrlConfig:
        AuthType: NONE
        InvokeMode: ${buffered ? 'BUFFERED' : 'RESPONSE_STREAM'}

  SiteLog:
    Type: AWS::Logs::LogGroup
    Properties:
      RetentionInDays: 30

  SiteRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Action: sts:AssumeRole
            Principal:
              Service: lambda.amazonaws.com
      Policies:
        - PolicyName: serve
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - Effect: Allow
                Action: s3:GetObject
                Resource:${resources([`${own}/${prefix}*`, ...others])}
              # Without this on the whole bucket, S3 answers 403 for a missing key.
              - Effect: Allow
                Action: s3:ListBucket
                Resource:${resources([own, ...otherBuckets.keys()])}
              - Effect: Allow
                Action: ["logs:CreateLogStream", "logs:PutLogEvents"]
                Resource: !GetAtt SiteLog.Arn
${cloudFront ? CLOUDFRONT_RESOURCES : ''}
Outputs:
  Url:
    Value: ${cloudFront ? CLOUDFRONT_URL : '!GetAtt SiteUrl.FunctionUrl'}
`;
}

export function lambdaFolder(deployment: Deployment, buffered: boolean): OutputFile[] {
  const { bucket, prefix } = deployment;
  return [
    ...serverFiles('lambda', deployment, { bucket: bucket && `s3://${bucket}/${prefix}` }, ['function/', '.mjs']),
    { name: 'function/index.mjs', text: entryOf(buffered), comment: '//' },
    { name: 'template.yaml', text: templateOf(deployment, buffered), comment: '#' },
  ];
}
